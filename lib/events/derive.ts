// Tenantry's own events are read off what a command changed, so that no command can forget one.
import { compareIds } from '../core/ids.js'
import type { Json } from '../core/json.js'
import { timedPrefix } from '../features/timed-prefix.js'
import { inParts } from '../store/sql/database.js'
import type { AuditedChange, HolderChange, Journal, StatedEvent } from '../store/writer.js'

const typesByArea: Readonly<Record<string, string>> = {
  grants: 'grants.changed',
  settings: 'settings.changed',
  features: 'features.changed',
  editions: 'edition.changed',
}

/** A write of more names records several events, so that none is large. */
const namesPerEvent = 200

const namesChanged = (holder: HolderChange['holder'], changed: readonly string[]): StatedEvent[] => {
  const { area, tenantId, provider, key } = holder
  const type = typesByArea[area]
  const plain = (name: string): string =>
    area === 'features' && name.startsWith(timedPrefix) ? name.slice(timedPrefix.length) : name
  if (type === undefined) return []
  return [...inParts([...new Set(changed.map(plain))], namesPerEvent)].map((names) => ({
    type,
    tenantId,
    data: { holder: { area, tenantId, provider, key }, names },
  }))
}

const tenantChanged = ({ holder: { key: tenantId }, before, after }: HolderChange, names: string[]): StatedEvent => {
  if (after.has('retired')) return { type: 'tenant.removed', tenantId, data: {} }
  const fields = names.map((name) => [name, JSON.parse(after.get(name) ?? 'null') as Json] as const)
  return { type: before.has('id') ? 'tenant.changed' : 'tenant.created', tenantId, data: Object.fromEntries(fields) }
}

const memberChanged = ({ holder: { tenantId, key: userId }, before, after }: HolderChange): StatedEvent => {
  const roles = [...(after.size === 0 ? before : after).keys()].sort(compareIds)
  const type = before.size === 0 ? 'member.added' : after.size === 0 ? 'member.removed' : 'member.changed'
  return { type, tenantId, data: { userId, roles } }
}

const changedNames = ({ before, after, names }: HolderChange): string[] =>
  [...names].filter((name) => before.get(name) !== after.get(name))

const ofValues = (change: HolderChange): StatedEvent[] => {
  const [{ holder }, names] = [change, changedNames(change)]
  if (names.length === 0) return []
  if (holder.area === 'tenants') return [tenantChanged(change, names)]
  if (holder.area === 'roles') return [memberChanged(change)]
  return namesChanged(holder, names)
}

const ofRow = ({ holder, name, oldValue, newValue }: AuditedChange): StatedEvent[] => {
  if (holder.provider !== 'share') return oldValue === newValue ? [] : namesChanged(holder, [name])
  const colon = holder.key.indexOf(':')
  const record = { type: holder.key.slice(0, colon), id: holder.key.slice(colon + 1) }
  const data = { record, relation: name, ...((newValue ?? oldValue) as Record<string, Json>) }
  return [{ type: newValue === undefined ? 'share.removed' : 'share.added', tenantId: holder.tenantId, data }]
}

/** What a command says of itself comes last, since it is true only once all the rest has happened. */
export const eventsOf = ({ holders, rows, stated }: Journal): StatedEvent[] => {
  const changes = [...holders.values()]
  const changedAnything = rows.length > 0 || changes.some((change) => changedNames(change).length > 0)
  return [
    ...changes.flatMap(ofValues),
    ...rows.flatMap(ofRow),
    ...stated.filter(({ ifChanged }) => changedAnything || !ifChanged),
  ]
}
