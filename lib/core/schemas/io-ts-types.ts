import * as t from 'io-ts'
import { orUndefined, tenantryError } from '../errors.js'
import { annotate, type JsonSchema } from './annotations.js'
import { tagOf, type UnknownCodec } from './codec.js'

// The codecs of io-ts-types carry no tag and hide their parts. They are known here by their names, and their parts by
// the errors that they report, so the package itself is not needed.

const dateTime = { type: 'string', format: 'date-time' }

/** The encoded forms of codecs that only a name describes. */
export const schemasByName: ReadonlyMap<string, JsonSchema> = new Map<string, JsonSchema>([
  ['DateFromISOString', dateTime],
  ['DateFromNumber', { type: 'number' }],
  ['DateFromUnixTime', { type: 'integer' }],
  ['IntFromString', { type: 'string', pattern: '^-?\\d+$' }],
  ['BigIntFromString', { type: 'string', pattern: '^-?\\d+$' }],
  ['NumberFromString', { type: 'string' }],
  ['BooleanFromString', { type: 'string', enum: ['true', 'false'] }],
  ['BooleanFromNumber', { type: 'number' }],
  ['JsonFromString', { type: 'string', contentMediaType: 'application/json' }],
])

/** In a path or a query all is text, so these are best described by what the text means. */
export const textSchemasByName: ReadonlyMap<string, JsonSchema> = new Map([
  ['IntFromString', { type: 'integer' }],
  ['NumberFromString', { type: 'number' }],
  ['BooleanFromString', { type: 'boolean' }],
])

/** What a brand of that name adds to the schema of the codec that it refines. */
export const schemasByBrand: ReadonlyMap<string, JsonSchema> = new Map<string, JsonSchema>([
  ['Int', { type: 'integer' }],
  ['Integer', { type: 'integer' }],
  ['UUID', { format: 'uuid' }],
  ['NonEmptyString', { minLength: 1 }],
])

const plainSchemas = new Map<string, JsonSchema>([
  ...schemasByName,
  ['string', { type: 'string' }],
  ['number', { type: 'number' }],
  ['boolean', { type: 'boolean' }],
  ['Int', { type: 'integer' }],
  ['Integer', { type: 'integer' }],
  ['NonEmptyString', { type: 'string', minLength: 1 }],
  ['UUID', { type: 'string', format: 'uuid' }],
  ['Uuid', { type: 'string', format: 'uuid' }],
  ['DateTime', dateTime],
])

/** A value that no codec but `t.unknown` takes. */
const misfit = Symbol('misfit')

/** The first step of each error's context: the part of `codec` that refused a part of `input`. */
const partsRefusing = (codec: UnknownCodec, input: unknown): t.ContextEntry[] => {
  const result = orUndefined(() => (codec as t.Mixed).validate(input, []))
  const entries = result?._tag === 'Left' ? result.left.flatMap(({ context }) => context.slice(0, 1)) : []
  return [...new Map(entries.map((entry) => [entry.key, entry])).values()]
}

const listIn = (codec: UnknownCodec): t.Mixed | undefined => {
  const [item, ...others] = partsRefusing(codec, [misfit])
  return item?.actual === misfit && others.length === 0 ? t.array(item.type as t.Mixed) : undefined
}

const objectIn = (codec: UnknownCodec, name: string): t.Mixed | undefined => {
  const read = new Set<string>()
  const probe = new Proxy({}, { get: (_, key) => (read.add(String(key)), misfit) })
  const parts = partsRefusing(codec, probe)
  if (parts.length === 0) return undefined
  if (parts.some(({ actual }) => actual === probe)) {
    const members = parts.map(({ type }) => type) as [t.Mixed, t.Mixed]
    // Under a name of its own, only the usual pair of required and optional fields is sure to be an intersection.
    const pair = members.map(tagOf).sort().join() === 'InterfaceType,PartialType'
    const forms = [t.union(members), t.intersection(members)]
    return forms.find((form) => form.name === name) ?? (pair ? t.intersection(members, name) : undefined)
  }
  const required = new Set(partsRefusing(codec, {}).map(({ key }) => key))
  const fields = [...read].map((key) => [key, parts.find((part) => part.key === key)?.type ?? t.unknown] as const)
  const props = (wanted: boolean): t.Props =>
    Object.fromEntries(fields.filter(([key]) => required.has(key) === wanted)) as t.Props
  return t.intersection([t.type(props(true)), t.partial(props(false))])
}

const inside = (codec: UnknownCodec, name: string): t.Mixed => {
  const schema = plainSchemas.get(name)
  if (schema !== undefined) return annotate(new t.Type(name, t.unknown.is, t.success, t.identity), schema)
  if (name === 'unknown') return t.unknown
  const found = listIn(codec) ?? objectIn(codec, name)
  if (found !== undefined) return found
  throw tenantryError(
    'invalid-definition',
    `The codec ${codec.name} hides what it holds. Describe it with a codec of the same encoded form, as in ` +
      'annotate(optionFromNullable(Book), t.union([Book, t.null])).',
  )
}

/** A codec with the encoded form of `optionFromNullable`, `fromNewtype`, or a collection such as `nonEmptyArray`. */
export const wireOf = (codec: UnknownCodec): UnknownCodec | undefined => {
  const [, optional] = /^Option<(.*)>$/s.exec(codec.name) ?? []
  if (optional !== undefined) return t.union([inside(codec, optional), t.null, t.undefined])
  const [, wrapped] = /^fromNewtype\((.*)\)$/s.exec(codec.name) ?? []
  if (wrapped !== undefined) return inside(codec, wrapped)
  const list = listIn(codec) ?? (/^(Readonly)?(NonEmptyArray|Set)<unknown>$/.test(codec.name) && t.UnknownArray)
  if (list === false) return undefined
  return codec.decode([])._tag === 'Left' ? annotate(list, { minItems: 1 }) : list
}
