// What the audit log and the log of events have in common: whose entries are shown, and the filters.
import type { ComponentChildren, VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Paged, Search } from '../parts/lists.js'
import { Card, Page, Tabs } from '../parts/page.js'
import { Empty } from '../parts/states.js'
import { type Page as Found, type Pages, usePages } from '../state/pages.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import type { Api } from '../state/session.js'

const times = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' })

export const When = ({ at }: { at: Date }): VNode => (
  <time class="when" dateTime={at.toISOString()}>
    {times.format(at)}
  </time>
)

const longestInline = 80

/** A value as a line of text. A long one opens to show it all. */
export const Value = ({ text, value }: { text: string; value: unknown }): VNode =>
  text.length <= longestInline ? (
    <>{text}</>
  ) : (
    <details>
      <summary>{text.slice(0, longestInline)}…</summary>
      <pre>{typeof value === 'string' ? value : JSON.stringify(value, null, 2)}</pre>
    </details>
  )

/** Midnight in the browser's time zone, so many days after the date in an input. */
const midnight = (date: string, daysLater: number): Date | undefined => {
  const time = new Date(`${date}T00:00`)
  time.setDate(time.getDate() + daysLater)
  return Number.isNaN(time.getTime()) ? undefined : time
}

interface LogProps<Item> {
  view: 'audit' | 'events'
  title: string
  lead: string
  list(request: Parameters<Api['listEvents']>[0], options: { signal: AbortSignal }): Promise<Found<Item>>
  /** A filter of the log's own, and its input. */
  type?: string
  tools?: ComponentChildren
  children(items: readonly Item[], shown: { pages: Pages<Item>; allTenants: boolean; filtered: boolean }): VNode
}

export const Log = <Item,>({ view, title, lead, list, type, tools, children }: LogProps<Item>): VNode => {
  const { caller, tenantId, params, query } = useScope()
  const seesAll = caller.may.otherTenants && tenantId === null
  const allTenants = seesAll && params.get('tab') !== 'host'
  const [typed, setTyped] = useState({ By: '', From: '', To: '' })
  const narrowing = {
    type,
    userId: typed.By.trim() || undefined,
    since: midnight(typed.From, 0),
    until: midnight(typed.To, 1),
  }
  const filter = { ...query, ...narrowing, allTenants: allTenants || undefined }
  const pages = usePages((page, options) => list({ query: { ...filter, ...page } }, options), 50, { filter })
  const filtered = pages.search.trim() !== '' || Object.values(narrowing).some(Boolean)

  const tabs = [
    { label: 'Host and all tenants', href: linkTo(view), current: allTenants },
    { label: 'Host alone', href: linkTo(view, { tab: 'host' }), current: !allTenants },
  ]
  return (
    <Page title={title} lead={lead}>
      {seesAll && <Tabs label="Whose log" tabs={tabs} />}
      <Card>
        <div class="row toolbar">
          <Search label="Search the log" value={pages.search} onInput={pages.setSearch} />
          {tools}
          {Object.entries(typed).map(([name, value]) => (
            <label class="line filter">
              {name}
              <input
                {...(name === 'By' ? { type: 'text', placeholder: 'User id' } : { type: 'date' })}
                value={value}
                onInput={(event) => setTyped({ ...typed, [name]: event.currentTarget.value })}
              />
            </label>
          ))}
        </div>
        <Paged pages={pages} empty={<Empty icon="clock" title={filtered ? 'Nothing matches' : 'The log is empty'} />}>
          {(items) => children(items, { pages, allTenants, filtered })}
        </Paged>
      </Card>
    </Page>
  )
}
