// The audit log has names and values as they are stored. Some of these forms need putting into words.
import { isRecord } from '../../../core/options.js'
import { timedPrefix } from '../../../features/timed-prefix.js'
import type { Reply } from '../state/session.js'
import { formatTime, formatValue } from '../wording.js'
import { describeSubject, type Subject } from './records.js'

export type Entry = Reply<'listAudit'>['items'][number]

type Stored = Readonly<Record<string, unknown>>

const isTimed = ({ holder, name }: Entry): boolean => holder.area === 'features' && name.startsWith(timedPrefix)

/** A quota's count has the name of the feature that limits it. */
export const isCount = ({ holder }: Entry): boolean => holder.area === 'features' && holder.provider === 'Q'

/** A key or an invitation is logged as one value, which holds its name. */
const issuedIn = ({ holder: { area }, oldValue, newValue = oldValue }: Entry): Stored | undefined =>
  (area === 'apiKeys' || area === 'invitations') && isRecord(newValue) ? newValue : undefined

export const nameOf = (entry: Entry): string => {
  const issued = issuedIn(entry)
  if (issued) return formatValue(issued.email ?? issued.name)
  if (entry.holder.area === 'createdRoles') return entry.holder.key
  return isTimed(entry) ? entry.name.slice(timedPrefix.length) : entry.name
}

/** What happened, for an entry whose values say nothing more. */
export const verbOf = (entry: Entry): string | undefined => {
  const [{ area }, set, issued] = [entry.holder, entry.action === 'set', issuedIn(entry)]
  if (area === 'roles') return set ? 'Added' : 'Removed'
  if (area === 'createdRoles' || (['tenants', 'editions'].includes(area) && entry.name === 'id'))
    return set ? 'Created' : 'Deleted'
  if (issued === undefined) return undefined
  if (!set) return 'Ended'
  if (entry.oldValue !== undefined) return 'Rotated'
  if (issued.kind === 'support') return `Visit as ${formatValue(issued.userId)}: ${formatValue(issued.reason)}`
  return Array.isArray(issued.roles) ? `Issued for ${issued.roles.join(', ')}` : 'Issued'
}

const timeIn = (stored: unknown): string => {
  const time = new Date(String(stored))
  return Number.isNaN(time.getTime()) ? formatValue(stored) : formatTime(time)
}

const ending = (text: string, until: unknown): string => (until === undefined ? text : `${text} until ${timeIn(until)}`)

const subjectIn = ({ userId, clientId, role, type = null, id = null, relation = null }: Stored): Subject => {
  const callers = [
    ['user', userId],
    ['client', clientId],
    ['role', role],
  ] as const
  const other = type === null ? 'everyone' : relation === null ? 'record' : 'group'
  const [kind, key] = callers.find(([, given]) => given !== undefined) ?? [other, id]
  return { kind, id: key, type, relation } as Subject
}

/** One of the entry's two values, as a line of text. */
export const textOf = (entry: Entry, value: unknown): string => {
  const { area, provider } = entry.holder
  const field = area === 'tenants' ? entry.name : undefined
  if (field === 'billingAnchor') return timeIn(value)
  if (isCount(entry)) return `${formatValue(value)} used`
  if (!isRecord(value)) return formatValue(value)
  if (field === 'trial') return ending(formatValue(value.edition), value.until)
  if (field === 'addOns') {
    const held = Object.entries(value).map(([name, quantity]) => `${formatValue(quantity)} × ${name}`)
    return held.join(', ') || 'None'
  }
  if (isTimed(entry)) return ending(formatValue(value.value), value.until)
  if (area === 'features' && provider === 'P') return `${formatValue(value.percent)}% of ${formatValue(value.by)}s`
  const isShare = provider === 'share' && isRecord(value.subject)
  return isShare ? ending(describeSubject(subjectIn(value.subject as Stored)), value.until) : formatValue(value)
}
