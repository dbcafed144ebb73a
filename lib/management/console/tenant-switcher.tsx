import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Dialog } from './parts/dialog.js'
import { Icon } from './parts/icon.js'
import { type Choice, Picker } from './parts/picker.js'
import { useLoad } from './state/loading.js'
import type { FetchPage } from './state/pages.js'
import { linkTo, startAfresh } from './state/route.js'
import { useScope } from './state/scope.js'
import { api, enterTenant, hasChosenTenant } from './state/session.js'
import { mayDiscard } from './state/unsaved.js'
import { noChoices } from './views/choices.js'
import type { View } from './views/index.js'
import { OwnTenants } from './views/own-tenants.js'

const Label = (): VNode => {
  const { tenantId, tenantName, naming } = useScope()
  return (
    <span aria-busy={naming.busy} title={tenantId ?? undefined}>
      <small>Managing</small> <strong>{tenantName === null ? 'Host' : `Tenant ${tenantName}`}</strong>
    </span>
  )
}

const Fixed = (): VNode => (
  <div class="switcher">
    <Label />
  </div>
)

const Switch = ({ title, children }: { title: string; children(close: () => void): VNode }): VNode => {
  const { query } = useScope()
  const [open, setOpen] = useState(false)
  const close = (): void => setOpen(false)
  return (
    <>
      <button
        class={query.tenantId ? 'switcher away' : 'switcher'}
        aria-haspopup="dialog"
        onClick={() => setOpen(true)}
      >
        <Label />
        <Icon name="down" />
      </button>
      {open && (
        <Dialog title={title} onClose={close}>
          {children(close)}
        </Dialog>
      )}
    </>
  )
}

const AmongAll = ({ view }: { view: View | undefined }): VNode => {
  const { caller, tenantId, params } = useScope()
  // An application with a tenant table of its own cannot list them, but an id still opens one.
  const fetchPage: FetchPage<Choice> = caller.may.tenants
    ? (query, options) => api.listTenants({ query }, options)
    : noChoices
  const linkFor = (tenant?: string): string =>
    linkTo(view?.inTenant && tenant === undefined ? 'tenants' : (view?.id ?? ''), {
      tenant,
      tab: params.get('tab') ?? undefined,
    })
  return (
    <Switch title="Choose whom to manage">
      {(close) => (
        <>
          <Picker noun="tenant" icon="building" {...{ fetchPage, linkFor }} current={tenantId} onPick={close} />
          <a class="line choice host" href={linkFor()} aria-current={tenantId === null} onClick={close}>
            <span>Host</span> <small>The operator's own side</small>
          </a>
        </>
      )}
    </Switch>
  )
}

const AmongOwn = (): VNode => {
  const { tenantId } = useScope()
  const { data } = useLoad((signal) => api.listOwnTenants({ query: { limit: 2 } }, { signal }))
  const hasOthers = data !== undefined && (data.next !== null || data.items.some((own) => own.tenantId !== tenantId))
  if (!hasOthers && !hasChosenTenant()) return <Fixed />
  const enter = async (chosen: string | undefined): Promise<void> => {
    if (!(await mayDiscard())) return
    enterTenant(chosen)
    // The address may name a view or a role that the other tenant lacks.
    startAfresh()
  }
  return (
    <Switch title="Choose a tenant">
      {(close) => (
        <>
          <OwnTenants current={tenantId} onPick={(chosen) => (chosen === tenantId ? close() : void enter(chosen))} />
          {hasChosenTenant() && (
            <button class="line choice host" onClick={() => void enter(undefined)}>
              Back to where you signed in
            </button>
          )}
        </>
      )}
    </Switch>
  )
}

/** Says whose data the views show. The host chooses among all tenants, and a user among their own. */
export const TenantSwitcher = ({ view }: { view: View | undefined }): VNode => {
  const { may, actor } = useScope().caller
  if (may.otherTenants) return <AmongAll view={view} />
  return may.ownTenants && actor === null ? <AmongOwn /> : <Fixed />
}
