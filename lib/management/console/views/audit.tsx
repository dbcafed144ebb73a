import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Paged } from '../parts/lists.js'
import { Headings, Page, Table, Tabs } from '../parts/page.js'
import { Badge, Empty } from '../parts/states.js'
import { usePages } from '../state/pages.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { capitalized, counted, formatNumber } from '../wording.js'
import { type Entry, isCount, nameOf, textOf } from './audit-wording.js'

const areas = new Map([
  ['grants', 'Permission'],
  ['roles', 'Membership'],
  ['settings', 'Setting'],
  ['features', 'Feature'],
  ['tenants', 'Tenant'],
  ['editions', 'Edition'],
])

const holders = new Map([
  ['U', 'User'],
  ['R', 'Role'],
  ['C', 'Client'],
  ['A', 'Application'],
  ['T', 'Tenant'],
  ['E', 'Edition'],
  ['P', 'Roll-out'],
  ['share', 'Record'],
])

const times = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' })

const longestInline = 80

const Value = ({ entry, value }: { entry: Entry; value: unknown }): VNode => {
  const text = textOf(entry, value)
  if (text.length <= longestInline) return <>{text}</>
  return (
    <details>
      <summary>{text.slice(0, longestInline)}…</summary>
      <pre>{typeof value === 'string' ? value : JSON.stringify(value, null, 2)}</pre>
    </details>
  )
}

const Change = ({ entry }: { entry: Entry }): VNode => {
  const { holder, name, action, secret, oldValue, newValue } = entry
  const set = action === 'set'
  const isRecord = holder.area === 'tenants' || holder.area === 'editions'
  const isGrant = holder.area === 'grants' && holder.provider !== 'share'
  if (secret) return <Badge icon="lock">{set ? 'Secret set' : 'Secret cleared'}</Badge>
  if (holder.area === 'roles') return <Badge tone={set ? 'good' : 'bad'}>{set ? 'Added' : 'Removed'}</Badge>
  if (isRecord && name === 'id') return <Badge tone={set ? 'good' : 'bad'}>{set ? 'Created' : 'Deleted'}</Badge>
  return (
    <div class="change">
      {oldValue !== undefined && (
        <>
          <del>
            <Value entry={entry} value={oldValue} />
          </del>
          <span role="img" aria-label="became">
            →
          </span>
        </>
      )}
      {set ? (
        <ins class={isGrant ? `badge ${newValue === 'allow' ? 'good' : 'bad'}` : undefined}>
          <Value entry={entry} value={newValue} />
        </ins>
      ) : (
        <Badge>Cleared</Badge>
      )}
    </div>
  )
}

const Row = ({ entry, allTenants }: { entry: Entry; allTenants: boolean }): VNode => {
  const { area, provider, key, tenantId } = entry.holder
  const isTenant = isCount(entry) || (provider === 'T' && key === '')
  const kind = isTenant ? (tenantId === null ? 'Host' : 'Tenant') : (holders.get(provider) ?? provider)
  const what = isCount(entry) ? 'Count of use, corrected' : provider === 'share' ? 'Share' : areas.get(area)
  return (
    <tr>
      <th scope="row">
        <span class="name">{nameOf(entry)}</span>
        <small>{what ?? capitalized(area)}</small>
      </th>
      <td>
        {kind} <span class="name">{isTenant ? tenantId : key}</span>
        {allTenants && !isTenant && tenantId !== null && <small>in the tenant {tenantId}</small>}
      </td>
      <td>
        <Change entry={entry} />
      </td>
    </tr>
  )
}

/** The entries of one write follow one another in the log. */
const writesOf = (entries: readonly Entry[]): [Entry, ...Entry[]][] => {
  const writes: [Entry, ...Entry[]][] = []
  for (const entry of entries) {
    const last = writes.at(-1)
    if (last?.[0].write === entry.write) last.push(entry)
    else writes.push([entry])
  }
  return writes
}

const entriesAtFirst = 5

interface WriteProps {
  entries: readonly [Entry, ...Entry[]]
  /** Whether it touches the end of a page, beyond which it may go on. */
  mayGoOn: boolean
  allTenants: boolean
}

const Write = ({ entries, mayGoOn, allTenants }: WriteProps): VNode => {
  const [{ at, by, holder }] = entries
  const [open, setOpen] = useState(false)
  return (
    <tbody>
      <tr class="write">
        <th scope="rowgroup" colSpan={3}>
          <div>
            <span title={by?.correlationId && `Correlation id: ${by.correlationId}`}>
              <span class="name">{by?.userId ?? by?.clientId ?? (by ? 'Anonymous' : 'The application')}</span>
              {by &&
                by.tenantId !== holder.tenantId &&
                (by.tenantId === null ? ' of the host' : ` of the tenant ${by.tenantId}`)}{' '}
              made {counted(entries.length, 'change')}
              {mayGoOn && ' on this page'}
            </span>
            {entries.length > entriesAtFirst && (
              <button class="link" aria-expanded={open} onClick={() => setOpen(!open)}>
                {open ? 'Show fewer' : `Show all ${formatNumber(entries.length)}`}
              </button>
            )}
            <time class="when" dateTime={at.toISOString()}>
              {times.format(at)}
            </time>
          </div>
        </th>
      </tr>
      {entries.slice(0, open ? undefined : entriesAtFirst).map((entry) => (
        <Row key={entry.id} {...{ entry, allTenants }} />
      ))}
    </tbody>
  )
}

const Log = ({ allTenants }: { allTenants: boolean }): VNode => {
  const { query } = useScope()
  const pages = usePages(
    (page, options) => api.listAudit({ query: { ...query, ...page, ...(allTenants && { allTenants }) } }, options),
    50,
  )
  return (
    <div class="card">
      <Paged pages={pages} empty={<Empty icon="clock" title="Nothing has been changed yet" />}>
        {(entries) => (
          <Table label="Audit log" class="records log">
            <Headings of={['What', 'For', 'Change']} />
            {writesOf(entries).map((write, at, { length }) => (
              <Write
                key={write[0].id}
                entries={write}
                mayGoOn={Boolean((at === 0 && pages.previous) || (at === length - 1 && pages.next))}
                allTenants={allTenants}
              />
            ))}
          </Table>
        )}
      </Paged>
    </div>
  )
}

export const Audit = (): VNode => {
  const { caller, tenantId, params } = useScope()
  const seesAll = caller.may.otherTenants && tenantId === null
  const allTenants = seesAll && params.get('tab') !== 'host'
  return (
    <Page title="Audit log" lead="Who changed what, newest first.">
      {seesAll && (
        <Tabs
          label="Whose changes"
          tabs={[
            { label: 'Host and all tenants', href: linkTo('audit'), current: allTenants },
            { label: 'Host alone', href: linkTo('audit', { tab: 'host' }), current: !allTenants },
          ]}
        />
      )}
      <Log key={allTenants} allTenants={allTenants} />
    </Page>
  )
}
