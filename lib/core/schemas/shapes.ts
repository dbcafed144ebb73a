import * as t from 'io-ts'
import { memoize } from '../memoize.js'
import { annotationOf, type JsonSchema } from './annotations.js'
import { tagOf, type UnknownCodec } from './codec.js'
import { schemasByBrand, schemasByName, wireOf } from './io-ts-types.js'
import { adapterOf } from './standard.js'

export interface Field {
  readonly name: string
  readonly codec: UnknownCodec
  readonly optional: boolean
  /** Whether its codec decodes `undefined`. Conversion keeps it here, since it asks for every object that lacks the field. */
  mayBeMissing?: boolean
}

/** How a codec is put together. Conversion, text and OpenAPI all work from this. */
export type Shape =
  /** No parts. Without `schema`, nothing is known of its encoded form. With `only`, it takes that `typeof` alone. */
  | { readonly kind: 'leaf'; readonly schema?: JsonSchema | undefined; readonly only?: string }
  | { readonly kind: 'absent' }
  | { readonly kind: 'object'; readonly fields: readonly Field[] }
  | { readonly kind: 'record'; readonly key: UnknownCodec; readonly value: UnknownCodec }
  | { readonly kind: 'array'; readonly item: UnknownCodec }
  | { readonly kind: 'tuple' | 'union' | 'intersection'; readonly members: readonly UnknownCodec[] }
  | { readonly kind: 'alias'; readonly of: UnknownCodec; readonly predicate?: Predicate; readonly schema?: JsonSchema }
  /** It has parts, but validates in a way of its own, so it must be called itself. */
  | { readonly kind: 'custom'; readonly wire: Shape }

type Predicate = (value: unknown) => boolean

/** The properties that the classes of io-ts have between them. */
interface Parts {
  readonly props: Readonly<Record<string, UnknownCodec>>
  readonly type: UnknownCodec
  readonly types: readonly UnknownCodec[]
  readonly domain: UnknownCodec
  readonly codomain: UnknownCodec
  readonly keys: object
  readonly value: unknown
  readonly predicate: Predicate
  readonly validate: unknown
}

export const partsOf = (codec: UnknownCodec): Parts => codec as unknown as Parts

const leaf = (schema: JsonSchema | undefined): Shape => ({ kind: 'leaf', schema })

/** The keys that a record's domain lists. io-ts requires each of them. */
const keysOf = (domain: UnknownCodec): string[] | undefined => {
  const { keys, value, types } = partsOf(domain)
  if (tagOf(domain) === 'KeyofType') return Object.keys(keys)
  if (tagOf(domain) === 'LiteralType') return typeof value === 'string' ? [value] : undefined
  const lists = tagOf(domain) === 'UnionType' ? types.map(keysOf) : [undefined]
  return lists.every((list) => list !== undefined) ? [...new Set(lists.flat())] : undefined
}

const leaves = new Map<string | undefined, JsonSchema>([
  ['StringType', { type: 'string' }],
  ['NumberType', { type: 'number' }],
  ['BooleanType', { type: 'boolean' }],
  ['NullType', { type: 'null' }],
  ['UnknownType', {}],
  ['AnyType', {}],
  ['NeverType', { not: {} }],
  ['AnyArrayType', { type: 'array', items: {} }],
  ['AnyDictionaryType', { type: 'object', additionalProperties: true }],
])

const shapeByTag = (codec: UnknownCodec): Shape => {
  const [tag, parts] = [tagOf(codec), partsOf(codec)]
  switch (tag) {
    case 'UndefinedType':
    case 'VoidType':
      return { kind: 'absent' }
    case 'LiteralType':
      return leaf({ type: typeof parts.value, const: parts.value })
    case 'KeyofType':
      return leaf({ type: 'string', enum: Object.keys(parts.keys) })
    case 'InterfaceType':
    case 'StrictType':
    case 'PartialType': {
      const optional = tag === 'PartialType'
      return { kind: 'object', fields: Object.entries(parts.props).map(([name, codec]) => ({ name, codec, optional })) }
    }
    case 'DictionaryType': {
      const fields = keysOf(parts.domain)?.map((name) => ({ name, codec: parts.codomain, optional: false }))
      return fields ? { kind: 'object', fields } : { kind: 'record', key: parts.domain, value: parts.codomain }
    }
    case 'ArrayType':
    case 'ReadonlyArrayType':
      return { kind: 'array', item: parts.type }
    case 'TupleType':
      return { kind: 'tuple', members: parts.types }
    case 'UnionType':
      return { kind: 'union', members: parts.types }
    case 'IntersectionType':
      return { kind: 'intersection', members: parts.types }
    case 'RefinementType':
      return { kind: 'alias', of: parts.type, predicate: parts.predicate, schema: schemasByBrand.get(codec.name) ?? {} }
    case 'ReadonlyType':
    case 'ExactType':
    case 'RecursiveType':
      return { kind: 'alias', of: parts.type }
    default:
      return leaf(leaves.get(tag) ?? schemasByName.get(codec.name))
  }
}

let standardSources: ReadonlySet<string> | undefined

/**
 * `withMessage`, `withFallback` and their like keep a codec's tag and replace its `validate`, and only the function's
 * source tells. A codec of another build of io-ts counts as custom too, which is slower and as right.
 */
const validatesAsTagged = (codec: UnknownCodec): boolean => {
  const tagged = (tag: string): t.Mixed => t.type({ tag: t.literal(tag) })
  standardSources ??= new Set(
    [
      t.type({}),
      t.partial({}),
      t.strict({}),
      t.record(t.string, t.null),
      t.array(t.null),
      t.tuple([t.null]),
      t.union([t.null, t.string]),
      t.union([tagged('a'), tagged('b')]),
      t.intersection([t.null, t.null]),
      t.recursion('', () => t.unknown),
      t.Int,
    ].map(({ validate }) => String(validate)),
  )
  return standardSources.has(String(partsOf(codec).validate))
}

const inspect = (codec: UnknownCodec): Shape => {
  const { schema, wire } = annotationOf(codec)
  // A Standard Schema drops undeclared fields by itself, so it is always called whole.
  if (adapterOf(codec) !== undefined) return leaf(undefined)
  if (wire !== undefined) return { kind: 'custom', wire: { kind: 'alias', of: wire } }
  const shape = shapeByTag(codec)
  if (shape.kind === 'absent') return shape
  if (shape.kind !== 'leaf') return validatesAsTagged(codec) ? shape : { kind: 'custom', wire: shape }
  if (codec === t.string || codec === t.number || codec === t.boolean) return { ...shape, only: codec.name }
  if (shape.schema !== undefined) return shape
  const hidden = schema?.type === undefined ? wireOf(codec) : undefined
  return hidden === undefined ? leaf(schema) : { kind: 'custom', wire: { kind: 'alias', of: hidden } }
}

export const shapeOf = memoize(inspect)

/** The shape beneath all wrappers. */
export const coreOf = (shape: Shape): Exclude<Shape, { kind: 'alias' | 'custom' }> =>
  shape.kind === 'alias' ? coreOf(shapeOf(shape.of)) : shape.kind === 'custom' ? coreOf(shape.wire) : shape

/** The codecs that a shape is made of. */
export const codecsIn = (shape: Shape): readonly UnknownCodec[] => {
  switch (shape.kind) {
    case 'leaf':
    case 'absent':
      return []
    case 'object':
      return shape.fields.map(({ codec }) => codec)
    case 'record':
      return [shape.key, shape.value]
    case 'array':
      return [shape.item]
    case 'alias':
      return [shape.of]
    case 'custom':
      return codecsIn(shape.wire)
    default:
      return shape.members
  }
}
