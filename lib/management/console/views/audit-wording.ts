// The audit log has names and values as they are stored. Some of these forms need putting into words.
import { isRecord } from '../../../core/options.js'
import { timedPrefix } from '../../../features/timed-prefix.js'
import type { Reply } from '../state/session.js'
import { formatTime, formatValue } from '../wording.js'
import { describeSubject, type Subject } from './subjects.js'

export type Entry = Reply<'listAudit'>['items'][number]

type Stored = Readonly<Record<string, unknown>>

const isTimed = ({ holder, name }: Entry): boolean => holder.area === 'features' && name.startsWith(timedPrefix)

/** A quota's count has the name of the feature that limits it. */
export const isCount = ({ holder }: Entry): boolean => holder.area === 'features' && holder.provider === 'Q'

export const nameOf = (entry: Entry): string => (isTimed(entry) ? entry.name.slice(timedPrefix.length) : entry.name)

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
