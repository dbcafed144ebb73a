// A schema's own message may quote its input, so it is not shown for a secret. These words are made from the fields of
// an issue that describe the schema, and never from those that describe the input.
import type { Issue } from './libraries.js'

const units = new Map([
  ['string', ' characters'],
  ['array', ' items'],
])

const formatOf = ({ format, prefix, suffix, pattern }: Issue): string => {
  if (prefix !== undefined) return `text that starts with "${prefix}"`
  if (suffix !== undefined) return `text that ends with "${suffix}"`
  return format === 'regex' ? `text that matches ${pattern}` : `text in the format "${format}"`
}

const ofZod = (issue: Issue): string | undefined => {
  const { code, origin = '', inclusive, minimum, maximum, expected, values } = issue
  const unit = units.get(origin) ?? ''
  if (code === 'too_small') return `${inclusive === false ? 'more than' : 'at least'} ${minimum}${unit}`
  if (code === 'too_big') return `${inclusive === false ? 'less than' : 'at most'} ${maximum}${unit}`
  if (code === 'invalid_type') return expected === undefined ? 'a value' : `a value of the type ${expected}`
  if (code === 'invalid_value' && values) return `one of ${values.map(String).join(', ')}`
  return code === 'invalid_format' ? formatOf(issue) : undefined
}

const ofValibot = ({ kind, type = '', expected }: Issue): string | undefined => {
  if (kind === 'schema' && typeof expected === 'string') return `a value of the type ${expected}`
  if (kind !== 'validation' || /^(raw_|partial_)?check/.test(type)) return undefined
  return `a value that meets "${type.replaceAll('_', ' ')}${typeof expected === 'string' ? ` ${expected}` : ''}"`
}

/** What a schema wanted where it found this issue. */
export const expectationOf = (issue: Issue): string =>
  ofZod(issue) ?? ofValibot(issue) ?? "a value that passes the application's own check"
