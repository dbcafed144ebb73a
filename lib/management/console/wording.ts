import { isRemoteError } from '../../client/errors.js'
import { messageOf } from '../../core/errors.js'

export const formatNumber = (value: number): string => value.toLocaleString('en')

const times = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' })

/** In the browser's time zone. */
export const formatTime = (time: Date): string => times.format(time)

export const hasPassed = (time: Date): boolean => time.getTime() <= Date.now()

/** When a trial, a value or a share ends, or ended. */
export const formatEnd = (until: Date): string => `${hasPassed(until) ? 'Ended' : 'Until'} ${formatTime(until)}`

export const counted = (count: number, noun: string): string =>
  `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`

const mostListed = 5

/** The first few texts as a list in words, with the number of the others. */
export const abridged = (texts: readonly string[]): string => {
  const others = texts.length > mostListed ? [`${formatNumber(texts.length - mostListed)} more`] : []
  return new Intl.ListFormat('en-GB').format([...texts.slice(0, mostListed), ...others])
}

type Someone = { readonly userId?: string; readonly clientId?: string }

/** Who did something in a tenant. It names where they came from, and whoever acted in their name. */
export const authorOf = (
  by: (Someone & { tenantId: string | null; actor?: Someone }) | null,
  tenantId: string | null,
): string => {
  if (by === null) return 'The application'
  const name = by.userId ?? by.clientId ?? 'Anonymous'
  if (by.actor) return `${by.actor.userId ?? by.actor.clientId}, acting as ${name}`
  if (by.tenantId === tenantId) return name
  return `${name} of ${by.tenantId === null ? 'the host' : `the tenant ${by.tenantId}`}`
}

export const capitalized = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1)

export const sentence = (text: string): string => capitalized(text).replace(/(?<![.?!])$/, '.')

/** A value as one line of text. */
export const formatValue = (value: unknown): string => {
  if (typeof value === 'boolean') return value ? 'On' : 'Off'
  return typeof value === 'string' && value !== '' ? value : (JSON.stringify(value) ?? '')
}

/** What went wrong, for the person at the screen: the API's own words, without the name of the endpoint. */
export const reasonOf = (error: unknown): string => {
  if (!isRemoteError(error)) return messageOf(error)
  if (error.code === 'network-error') return 'The server could not be reached. Check your connection.'
  if (error.code === 'timeout') return 'The server took too long to answer.'
  if (error.code === 'invalid-response')
    return "The answer was not the management API's. You may have to sign in again."
  return sentence(error.message.replace(/^.*? failed with \d+: /, ''))
}

/** Whether a definition's name, display name or description holds every word of a search. */
export const matcherFor = (
  search: string,
): ((texts: { name: string; displayName: string; description: string | null }) => boolean) => {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean)
  if (words.length === 0) return () => true
  return ({ name, displayName, description }) => {
    const text = `${name} ${displayName} ${description ?? ''}`.toLowerCase()
    return words.every((word) => text.includes(word))
  }
}
