// The outline of a Standard Schema is an io-ts codec with the types and fields of its input, and none of its checks. It
// shows what a text should become, and finds a flood of faults before the schema itself collects them all.
import * as t from 'io-ts'
import { memoize } from '../memoize.js'
import { isRecord } from '../options.js'
import { annotationOf, type JsonSchema } from './annotations.js'
import { copyOf, type UnknownCodec } from './codec.js'
import { adapterOf } from './standard.js'

/** A JSON Schema with the document that its references point into. */
export interface Source {
  readonly schema: JsonSchema
  readonly root: JsonSchema
}

/** The keys of a JSON pointer. */
export const keysOf = (pointer: string): string[] => {
  const [, ...keys] = pointer.split('/')
  return keys.map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
}

/** What a reference such as `#/$defs/Book` leads to. */
export const referredTo = (root: JsonSchema, reference: string): unknown =>
  reference.startsWith('#') ? keysOf(reference).reduce<unknown>((outer, key) => Object(outer)[key], root) : undefined

const sources = new WeakMap<UnknownCodec, Source | undefined>()

/** The JSON Schema of an adapted schema, or of a field of its outline. */
export const sourceOf = (codec: UnknownCodec): Source | undefined => {
  const adapter = adapterOf(codec)
  if (adapter !== undefined && !sources.has(codec)) {
    const [own, { schema: added }] = [adapter.jsonSchema(), annotationOf(codec)]
    const root = (own ?? added) && { ...own, ...added }
    sources.set(codec, root && { schema: root, root })
  }
  return sources.get(codec)
}

const listOf = (value: unknown): unknown[] => (value === undefined ? [] : [value].flat())

/** The union or the intersection of any number of codecs. */
export const joined = (join: typeof t.union | typeof t.intersection, all: readonly UnknownCodec[]): t.Mixed =>
  all.length > 1 ? (join as typeof t.union)(all as [t.Mixed, t.Mixed]) : ((all[0] as t.Mixed) ?? t.unknown)

const constant = (value: unknown): t.Mixed =>
  value === null ? t.null : typeof value === 'object' ? t.unknown : t.literal(value as string)

/** A date is described as text, but a schema that coerces takes a number too, so that is no fault. */
const dateText = copyOf(t.string, { validate: t.success })

const outlineIn = (root: JsonSchema): t.Mixed => {
  const referred = new Map<string, t.Mixed>()

  const field = (schema: unknown): t.Mixed => {
    const codec = copyOf(read(schema), {})
    if (isRecord(schema)) sources.set(codec, { schema, root })
    return codec
  }

  const object = ({ properties, required, additionalProperties }: JsonSchema): t.Mixed => {
    if (!isRecord(properties)) return t.record(t.string, read(additionalProperties))
    const props = (wanted: boolean): t.Props => {
      const names = Object.keys(properties).filter((name) => listOf(required).includes(name) === wanted)
      return Object.fromEntries(names.map((name) => [name, field(properties[name])]))
    }
    const rest = additionalProperties ? [t.UnknownRecord] : []
    return joined(t.intersection, [t.type(props(true)), t.partial(props(false)), ...rest])
  }

  const array = ({ prefixItems, items }: JsonSchema): t.Mixed => {
    if (!Array.isArray(prefixItems)) return t.array(read(items))
    return items ? t.UnknownArray : t.tuple(prefixItems.map(read) as [t.Mixed])
  }

  const ofType = (schema: JsonSchema, type: unknown): t.Mixed => {
    if (type === 'object' || type === 'array') return type === 'object' ? object(schema) : array(schema)
    if (type === 'string' && schema.format === 'date-time') return dateText
    if (type === 'integer') return t.number
    return type === 'string' || type === 'number' || type === 'boolean' || type === 'null' ? t[type] : t.unknown
  }

  const read = (schema: unknown): t.Mixed => {
    if (!isRecord(schema)) return t.unknown
    const { $ref } = schema
    if (typeof $ref === 'string') {
      // `t.recursion` renames the codec that it is given, so it gets a copy.
      const target = (): t.Mixed => copyOf(read(referredTo(root, $ref)), {})
      if (!referred.has($ref)) referred.set($ref, t.recursion('a valid value', target))
      return referred.get($ref) as t.Mixed
    }
    if ('const' in schema) return constant(schema.const)
    if (Array.isArray(schema.enum)) return joined(t.union, schema.enum.map(constant))
    const alternatives = [
      listOf(schema.type).map((type) => ofType(schema, type)),
      listOf(schema.anyOf ?? schema.oneOf).map(read),
    ]
    return joined(t.intersection, [
      ...alternatives.filter(({ length }) => length > 0).map((members) => joined(t.union, members)),
      ...listOf(schema.allOf).map(read),
    ])
  }

  return read(root)
}

/** The outline of an adapted schema. One that offers no JSON Schema, and was not annotated, has none. */
export const outlineOf = memoize((codec: UnknownCodec): UnknownCodec | undefined => {
  if (adapterOf(codec) === undefined) return undefined
  const root = sourceOf(codec)?.root
  const outline = annotationOf(codec).wire ?? (root && outlineIn(root))
  return outline === t.unknown ? undefined : outline
})
