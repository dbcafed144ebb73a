import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Badge } from '../parts/states.js'
import { Table } from '../parts/table.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { authorOf, capitalized, counted, formatNumber } from '../wording.js'
import { type Entry, isCount, nameOf, textOf, verbOf } from './audit-wording.js'
import { Log, Value, When } from './log.js'

const areas = new Map([
  ['grants', 'Permission'],
  ['roles', 'Membership'],
  ['settings', 'Setting'],
  ['features', 'Feature'],
  ['tenants', 'Tenant'],
  ['editions', 'Edition'],
  ['createdRoles', 'Role'],
  ['apiKeys', 'API key'],
  ['invitations', 'Invitation'],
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
  ['key', 'Key'],
  ['open', 'Invitation'],
])

const Change = ({ entry }: { entry: Entry }): VNode => {
  const { holder, action, secret, oldValue, newValue } = entry
  const set = action === 'set'
  const verb = verbOf(entry)
  const isGrant = holder.area === 'grants' && holder.provider !== 'share'
  if (secret) return <Badge icon="lock">{set ? 'Secret set' : 'Secret cleared'}</Badge>
  if (verb) return <Badge tone={set ? 'good' : 'bad'}>{verb}</Badge>
  return (
    <div class="row change">
      {oldValue !== undefined && (
        <>
          <del>
            <Value text={textOf(entry, oldValue)} value={oldValue} />
          </del>
          <span role="img" aria-label="became">
            →
          </span>
        </>
      )}
      {set ? (
        <ins class={isGrant ? `badge ${newValue === 'allow' ? 'good' : 'bad'}` : undefined}>
          <Value text={textOf(entry, newValue)} value={newValue} />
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
  const [type, ...id] = key.split(':')
  const link =
    useScope().caller.may.records &&
    provider === 'share' &&
    linkTo('shares', { type, id: id.join(':'), ...(allTenants && { tenant: tenantId ?? undefined }) })
  return (
    <tr>
      <th scope="row">
        <span class="name">{nameOf(entry)}</span>
        <small>{what ?? capitalized(area)}</small>
      </th>
      <td>
        {kind}{' '}
        {link ? (
          <a class="name" href={link}>
            {key}
          </a>
        ) : (
          <span class="name">{isTenant ? tenantId : key}</span>
        )}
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
  /** Follows the number of changes, where there may be more than are shown. */
  caveat: string
  allTenants: boolean
}

const Write = ({ entries, caveat, allTenants }: WriteProps): VNode => {
  const [{ at, by, holder }] = entries
  const [open, setOpen] = useState(false)
  return (
    <tbody>
      <tr class="write">
        <th scope="rowgroup" colSpan={3}>
          <div class="row">
            <span title={by?.correlationId && `Correlation id: ${by.correlationId}`}>
              <span class="name">{authorOf(by, holder.tenantId)}</span> made{' '}
              {counted(entries.length, 'change') + caveat}
            </span>
            {entries.length > entriesAtFirst && (
              <button class="link" aria-expanded={open} onClick={() => setOpen(!open)}>
                {open ? 'Show fewer' : `Show all ${formatNumber(entries.length)}`}
              </button>
            )}
            <When at={at} />
          </div>
        </th>
      </tr>
      {entries.slice(0, open ? undefined : entriesAtFirst).map((entry) => (
        <Row key={entry.id} {...{ entry, allTenants }} />
      ))}
    </tbody>
  )
}

export const Audit = (): VNode => (
  <Log<Entry> view="audit" title="Audit log" lead="Who changed what, newest first." list={api.listAudit}>
    {(entries, { pages, allTenants, filtered }) => (
      <Table label="Audit log" class="records log" headings={['What', 'For', 'Change']}>
        {writesOf(entries).map((write, at, { length }) => {
          const mayGoOn = (at === 0 && pages.previous) || (at === length - 1 && pages.next)
          const caveat = filtered ? ' found here' : mayGoOn ? ' on this page' : ''
          return <Write key={write[0].id} entries={write} {...{ caveat, allTenants }} />
        })}
      </Table>
    )}
  </Log>
)
