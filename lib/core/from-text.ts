import { decodes } from './decoding.js'
import { jsonIn } from './json.js'
import { memoize } from './memoize.js'
import { tagOf, type UnknownCodec, unwrapped } from './schemas/codec.js'

/** What text can be read as, in order of preference. */
const readings = ['string', 'number', 'boolean', 'null', 'json'] as const
type Reading = (typeof readings)[number]

const decimal = /^[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/i

/** An integer too long to be held exactly is no number, since it would silently become another one. */
const toNumber = (text: string): number | undefined => {
  const value = decimal.test(text) ? Number(text) : NaN
  const rounded = /^[+-]?\d+$/.test(text) && !Number.isSafeInteger(value) && String(value) !== text
  return Number.isFinite(value) && !rounded ? value : undefined
}

/** Each gives `undefined` for text that cannot be read so. */
const convert: Readonly<Record<Reading, (text: string) => unknown>> = {
  string: (text) => text,
  number: toNumber,
  boolean: (text) => (/^(true|1|yes|on)$/i.test(text) ? true : /^(false|0|no|off)$/i.test(text) ? false : undefined),
  null: (text) => (/^null$/i.test(text) ? null : undefined),
  json: (text) => (/^\s*[[{]/.test(text) ? jsonIn(text) : undefined),
}

const readingsByTag: readonly (readonly [RegExp, readonly Reading[]])[] = [
  [/^(String|Keyof|Unknown|Any)Type$/, ['string']],
  [/^NumberType$/, ['number']],
  [/^BooleanType$/, ['boolean']],
  [/^NullType$/, ['null']],
  [/^(Undefined|Void)Type$/, []],
  [/^(Interface|Partial|Strict|Dictionary|AnyDictionary|Array|ReadonlyArray|AnyArray|Tuple)Type$/, ['json']],
]

const readingsOf = memoize((given: UnknownCodec): readonly Reading[] => {
  const codec = unwrapped(given) as { types: UnknownCodec[]; value: unknown }
  const tag = tagOf(codec) ?? ''
  if (tag === 'LiteralType') return [typeof codec.value as Reading]
  if (tag === 'UnionType' || tag === 'IntersectionType') {
    const wanted = codec.types.flatMap(readingsOf)
    return readings.filter((reading) => wanted.includes(reading))
  }
  // A custom codec does not say what it takes, so it is offered each in turn.
  return readingsByTag.find(([tags]) => tags.test(tag))?.[1] ?? readings
})

const readAs = (wanted: readonly Reading[], text: string): unknown[] =>
  wanted.map((reading) => convert[reading](text)).filter((input) => input !== undefined)

/** All that a text can be read as, apart from itself. */
export const conversionsOf = (text: string): unknown[] => readAs(readings.slice(1), text)

/**
 * Turns one text into the input that `codec` wants, strictly. Text stays text where the codec takes it, and what
 * cannot be converted comes back unchanged, so that decoding reports it.
 */
export const fromText = (codec: UnknownCodec, text: string): unknown => {
  const inputs = readAs(readingsOf(codec), text)
  if (inputs.length === 0) return text
  const accepted = inputs.length === 1 ? 0 : inputs.findIndex((input) => decodes(codec, input))
  return inputs[Math.max(0, accepted)]
}
