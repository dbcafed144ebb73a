// A schema's own message may quote its input, so it is not shown for a secret. These words are made from the fields of
// an issue that describe the schema, and never from those that describe the input.
import type { StandardSchemaV1 } from '@standard-schema/spec'

/** What zod and valibot put into an issue, beside what the standard asks for. */
interface Details {
  // zod
  readonly code?: string
  readonly origin?: string
  readonly minimum?: unknown
  readonly maximum?: unknown
  readonly inclusive?: boolean
  readonly format?: string
  readonly pattern?: string
  readonly prefix?: string
  readonly suffix?: string
  readonly values?: readonly unknown[]
  // valibot
  readonly kind?: string
  readonly type?: string
  // both
  readonly expected?: unknown
}

const units = new Map([
  ['string', ' characters'],
  ['array', ' items'],
])

const formatOf = ({ format, prefix, suffix, pattern }: Details): string => {
  if (prefix !== undefined) return `text that starts with "${prefix}"`
  if (suffix !== undefined) return `text that ends with "${suffix}"`
  return format === 'regex' ? `text that matches ${pattern}` : `text in the format "${format}"`
}

const ofZod = (issue: Details): string | undefined => {
  const { code, origin = '', inclusive, minimum, maximum, expected, values } = issue
  const unit = units.get(origin) ?? ''
  if (code === 'too_small') return `${inclusive === false ? 'more than' : 'at least'} ${minimum}${unit}`
  if (code === 'too_big') return `${inclusive === false ? 'less than' : 'at most'} ${maximum}${unit}`
  if (code === 'invalid_type') return expected === undefined ? 'a value' : `a value of the type ${expected}`
  if (code === 'invalid_value' && values) return `one of ${values.map(String).join(', ')}`
  return code === 'invalid_format' ? formatOf(issue) : undefined
}

const ofValibot = ({ kind, type = '', expected }: Details): string | undefined => {
  if (kind === 'schema' && typeof expected === 'string') return `a value of the type ${expected}`
  if (kind !== 'validation' || /^(raw_|partial_)?check/.test(type)) return undefined
  return `a value that meets "${type.replaceAll('_', ' ')}${typeof expected === 'string' ? ` ${expected}` : ''}"`
}

/** What a schema wanted where it found this issue. */
export const expectationOf = (issue: StandardSchemaV1.Issue): string =>
  ofZod(issue as Details) ?? ofValibot(issue as Details) ?? "a value that passes the application's own check"
