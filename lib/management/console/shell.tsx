import type { VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import { Brand, Icon } from './parts/icon.js'
import { Page } from './parts/page.js'
import { Empty, Failure } from './parts/states.js'
import { question } from './state/prompts.js'
import { linkTo, route } from './state/route.js'
import { ScopeContext, useScopeOf } from './state/scope.js'
import { currentVisit, hasToken, type Overview, signOut } from './state/session.js'
import { switchTheme } from './state/theme.js'
import { mayDiscard } from './state/unsaved.js'
import { TenantSwitcher } from './tenant-switcher.js'
import { sections, type View } from './views/index.js'
import { VisitBanner } from './views/support.js'

const Unavailable = ({ nothing }: { nothing: boolean }): VNode => (
  <Page title="Not available" lead="The console shows only the parts that you may use.">
    <Empty
      icon="lock"
      title={nothing ? 'There is nothing for you to manage' : 'You cannot open this page'}
      text="Ask an administrator if you need access."
    />
  </Page>
)

const Navigation = ({ allowed, current }: { allowed: readonly View[]; current: View | undefined }): VNode => (
  <nav aria-label="Console">
    {sections.map(({ title, views }) => {
      const shown = views.filter((view) => allowed.includes(view))
      if (shown.length === 0) return null
      return (
        <div key={title}>
          <p>{title}</p>
          {shown.map((view) => (
            <a key={view.id} class="line" href={linkTo(view.id)} aria-current={view === current ? 'page' : undefined}>
              <Icon name={view.icon} /> {view.title}
            </a>
          ))}
        </div>
      )
    })}
  </nav>
)

const Account = ({ caller: { userId, clientId, tenantId, tenantName } }: { caller: Overview }): VNode => (
  <div class="account">
    <span>
      <strong>{userId ?? clientId}</strong>
      <small>{tenantId === null ? 'Host' : `Tenant ${tenantName ?? tenantId}`}</small>
    </span>
    <button class="quiet" aria-label="Switch theme" title="Switch theme" onClick={switchTheme}>
      <Icon name="theme" />
    </button>
    {hasToken() && !currentVisit() && (
      <button
        class="quiet"
        aria-label="Sign out"
        title="Sign out"
        onClick={() => void mayDiscard().then((yes) => yes && signOut())}
      >
        <Icon name="leave" />
      </button>
    )}
  </div>
)

/** `refusal` is why the caller is not in the tenant that they chose. */
export const Shell = ({ caller, refusal }: { caller: Overview; refusal: unknown }): VNode => {
  const { view: wanted, params, hash } = route.use()
  const scope = useScopeOf(caller, params)
  const allowed = sections
    .flatMap(({ views }) => views)
    .filter(({ needs, inTenant }) => caller.may[needs] && !(inTenant && scope.tenantId === null))
  const view = wanted === '' ? allowed[0] : allowed.find(({ id }) => id === wanted)

  const [menuOpen, setMenuOpen] = useState(false)
  const [main, visited] = [useRef<HTMLElement>(null), useRef(false)]
  useEffect(() => setMenuOpen(false), [hash])
  // What one caller was asked must not be carried out as the next.
  useEffect(() => () => question.get()?.answer(undefined), [])
  useEffect(() => {
    document.title = `${view?.title ?? 'Not available'} · Tenantry`
    // As after following a link to another page.
    if (visited.current) main.current?.focus({ preventScroll: true })
    visited.current = true
    scrollTo(0, 0)
  }, [view])

  return (
    <ScopeContext.Provider value={scope}>
      <div class="shell">
        <header class={menuOpen ? 'sidebar open' : 'sidebar'}>
          <button class="skip" onClick={() => main.current?.focus()}>
            Skip to content
          </button>
          <Brand />
          <TenantSwitcher view={view} />
          <button class="quiet menu" aria-label="Menu" aria-expanded={menuOpen} onClick={() => setMenuOpen(!menuOpen)}>
            <Icon name={menuOpen ? 'cross' : 'menu'} />
          </button>
          <Navigation allowed={allowed} current={view} />
          <Account caller={caller} />
        </header>
        <main ref={main} tabIndex={-1}>
          <VisitBanner />
          <Failure title="You could not enter that tenant" error={refusal} />
          {view ? (
            <view.Component key={JSON.stringify([view.id, scope.tenantId])} />
          ) : (
            <Unavailable nothing={allowed.length === 0} />
          )}
        </main>
      </div>
    </ScopeContext.Provider>
  )
}
