import type { ErrorCode } from './errors.js'
import { checkArgument, isRecord } from './options.js'

/** Text for people: one string, or a map from culture to string. */
export type LocalizedText = string | Readonly<Record<string, string>>

export interface Described {
  readonly displayName?: LocalizedText
  readonly description?: LocalizedText
}

/**
 * Picks the text for a culture: `tr-TR` falls back to `tr`, then to the first entry.
 *
 * @example
 * localize({ en: 'Products', tr: 'Ürünler' }, context.culture)
 */
export const localize = (text: LocalizedText, culture?: string): string => {
  if (typeof text === 'string') return text
  const entries = Object.entries(text)
  const subtags = culture?.toLowerCase().split('-') ?? []
  for (; subtags.length > 0; subtags.pop()) {
    const wanted = subtags.join('-')
    const match = entries.find(([key]) => key.toLowerCase() === wanted)
    if (match !== undefined) return match[1]
  }
  return entries[0]?.[1] ?? ''
}

const isText = (value: unknown): value is LocalizedText =>
  typeof value === 'string' ||
  (isRecord(value) && Object.keys(value).length > 0 && Object.values(value).every((text) => typeof text === 'string'))

export const checkText = (value: unknown, what: string, code: ErrorCode = 'invalid-definition'): LocalizedText => {
  checkArgument(isText(value), what, 'a string or a map from culture to string', value, code)
  return typeof value === 'string' ? value : Object.freeze({ ...value })
}

/** The checked texts of a definition, for spreading into it. */
export const textsOf = ({ displayName, description }: Described, what: string): Described => ({
  ...(displayName !== undefined && { displayName: checkText(displayName, `${what}: displayName`) }),
  ...(description !== undefined && { description: checkText(description, `${what}: description`) }),
})
