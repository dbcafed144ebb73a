import type * as t from 'io-ts'
import { decode } from './decoding.js'
import { type ErrorCode, type FieldError, show, tenantryError } from './errors.js'
import { shortened } from './schemas/bounds.js'
import { type Codec, tagOf, type UnknownCodec, unwrapped } from './schemas/codec.js'
import { expectationOf } from './schemas/expectation.js'
import { adapterOf, type SchemaError } from './schemas/standard.js'

export { type Codec, isCodec, tagOf, type UnknownCodec } from './schemas/codec.js'

/** The members of a union or an intersection stand in an error's context, but are no fields of the value. */
const locate = (context: t.Context): { path: string; expected: string; actual: unknown } => {
  const keys: string[] = []
  let field = context[0]
  context.forEach((entry, at) => {
    if (at === 0 || /^(Union|Intersection)Type$/.test(tagOf(unwrapped(context[at - 1]?.type)) ?? '')) return
    keys.push(shortened(entry.key))
    field = entry
  })
  return { path: keys.join('.'), expected: shortened(field?.type.name ?? 'another value'), actual: field?.actual }
}

/** One entry for each field that failed to decode. With `secret`, no entry shows a value or a codec's own message. */
export const fieldErrors = (errors: t.Errors, { secret = false }: { secret?: boolean } = {}): FieldError[] => {
  const messages = new Map<string, string>()
  for (const error of errors) {
    const { path, expected, actual } = locate(error.context)
    if (messages.has(path)) continue
    const found = actual === undefined ? 'it is missing' : `got ${show(actual)}`
    const own = error.message === undefined ? undefined : shortened(error.message, 1000)
    const { issue } = error as SchemaError
    const wanted = secret && issue ? shortened(expectationOf(issue), 1000) : expected
    messages.set(path, secret ? `expected ${wanted}` : (own ?? `expected ${expected}, but ${found}`))
  }
  return [...messages].map(([path, message]) => ({ path, message }))
}

export const describeFields = (errors: readonly FieldError[]): string =>
  errors
    .slice(0, 10)
    .map(({ path, message }) => (path === '' ? message : `${path}: ${message}`))
    .join('; ') + (errors.length > 10 ? `; and ${errors.length - 10} more` : '')

export interface Refusal {
  /** The error's first words. */
  readonly what: string
  readonly code?: ErrorCode
  readonly secret?: boolean
}

const invalid = ({ what, code = 'invalid-value' }: Refusal, errors: readonly FieldError[]): Error =>
  tenantryError(code, `${what} is not valid: ${describeFields(errors)}.`, { errors })

const orThrow = <A>(result: t.Validation<A>, refusal: Refusal): A => {
  if (result._tag === 'Right') return result.right
  throw invalid(refusal, fieldErrors(result.left, refusal))
}

/** Decodes `input`, or throws an error that lists each field. */
export const decodeOrThrow = <A>(codec: Pick<Codec<A>, 'decode'>, input: unknown, refusal: Refusal): A =>
  orThrow(decode(codec, input), refusal)

/** Encodes a typed value, or throws like `decodeOrThrow` when it is not of the codec's type. */
export const encodeOrThrow = (codec: UnknownCodec, value: unknown, options: Refusal): unknown => {
  if (codec.is(value)) return codec.encode(value)
  const adapter = adapterOf(codec)
  if (adapter !== undefined) return orThrow(adapter.write(value), options)
  // Decoding names the fields at fault. It passes when the value is the encoded form, such as a date's text.
  decodeOrThrow(codec, value, options)
  throw invalid(options, [{ path: '', message: `expected ${codec.name}, and not its encoded form` }])
}
