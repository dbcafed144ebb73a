import * as t from 'io-ts'
import type { UnknownCodec } from '../core/codecs.js'
import { decodes, mayBeMissing } from '../core/decoding.js'
import { fromText } from '../core/from-text.js'
import { jsonIn } from '../core/json.js'
import { checkDefinition } from '../core/options.js'
import { joined, outlineOf } from '../core/schemas/outline.js'
import { coreOf, type Field, shapeOf } from '../core/schemas/shapes.js'
import { adapterOf } from '../core/schemas/standard.js'
import { namesReadIn } from '../core/schemas/text.js'

/** A value of a path or a query, which travels as text. */
export interface Parameter extends Field {
  /** The JSON types that its encoded form may have. */
  readonly types: ReadonlySet<string>
  /** Present if it may be an array, whose items then travel one by one. */
  readonly item?: Parameter
}

const jsonTypes = ['string', 'number', 'boolean', 'null', 'array', 'object']

/** The shape beneath all wrappers, which for a Standard Schema is that of its outline. */
const visibleShape = (codec: UnknownCodec): ReturnType<typeof coreOf> => coreOf(shapeOf(outlineOf(codec) ?? codec))

/** Whether it is a Standard Schema that does not say which fields it has, or of which types. */
export const isOpen = (codec: UnknownCodec | undefined): codec is UnknownCodec =>
  codec !== undefined && adapterOf(codec) !== undefined && outlineOf(codec) === undefined

/** Such a schema's field travels as text, and is converted where the schema refuses that. */
export const openParameter = (name: string): Parameter => {
  const item = { name, codec: t.string, optional: true, types: new Set(['string']) }
  return { ...item, item }
}

const typesOf = (codec: UnknownCodec): string[] => {
  const shape = visibleShape(codec)
  switch (shape.kind) {
    case 'absent':
      return []
    case 'leaf': {
      if (shape.schema === undefined) return ['string']
      const types = [shape.schema.type ?? jsonTypes].flat() as string[]
      return types.map((type) => (type === 'integer' ? 'number' : type))
    }
    case 'union':
      return shape.members.flatMap(typesOf)
    case 'intersection':
      return shape.members.map(typesOf).reduce((left, right) => left.filter((type) => right.includes(type)))
    default:
      return [shape.kind === 'array' || shape.kind === 'tuple' ? 'array' : 'object']
  }
}

const itemsOf = (codec: UnknownCodec): UnknownCodec[] => {
  const shape = visibleShape(codec)
  if (shape.kind === 'leaf') return shape.schema?.type === 'array' ? [t.unknown] : []
  if (shape.kind === 'tuple') return [...shape.members]
  return shape.kind === 'array' ? [shape.item] : shape.kind === 'union' ? shape.members.flatMap(itemsOf) : []
}

const fieldsOf = (codec: UnknownCodec, what: string): readonly Field[] => {
  const shape = visibleShape(codec)
  if (shape.kind === 'object') return shape.fields
  checkDefinition(
    shape.kind === 'union' || shape.kind === 'intersection',
    `${what} must name its fields, as t.type and t.partial do, but is ${codec.name}.`,
  )
  const fields = shape.members.flatMap((member) => fieldsOf(member, what))
  return [...new Set(fields.map(({ name }) => name))].map((name) => {
    const same = fields.filter((field) => field.name === name)
    const codecs = [...new Set(same.map((field) => field.codec))]
    const required = same.filter(({ optional }) => !optional).length
    return shape.kind === 'union'
      ? { name, codec: joined(t.union, codecs), optional: required < shape.members.length }
      : { name, codec: joined(t.intersection, codecs), optional: required === 0 }
  })
}

const parameterOf = (field: Field): Parameter => ({ ...field, types: new Set(typesOf(field.codec)) })

/** The fields of an endpoint's `params` or `query`. */
export const parametersOf = (codec: UnknownCodec | undefined, what: string): Parameter[] => {
  if (codec === undefined) return []
  if (isOpen(codec)) return [...namesReadIn(codec, {}).values()].flatMap((names) => [...names].map(openParameter))
  // An outline's field of unknown type takes anything, though the schema may well require it.
  const outlined = adapterOf(codec) !== undefined
  return fieldsOf(codec, what).map(({ name, codec, optional }) => {
    const items = itemsOf(codec)
    return {
      ...parameterOf({ name, codec, optional: optional || (!outlined && mayBeMissing(codec)) }),
      ...(items.length > 0 && { item: parameterOf({ name, codec: joined(t.union, items), optional: false }) }),
    }
  })
}

const jsonTypeOf = (value: unknown): string => (value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value)

/** The value that `text` spells as JSON, if the parameter takes its type. `007` and `1.0` are not taken for numbers. */
const asJson = (types: ReadonlySet<string>, text: string): unknown => {
  const value = /^["[{\dtfn-]/.test(text) ? jsonIn(text) : undefined
  return types.has(jsonTypeOf(value)) && (typeof value !== 'number' || String(value) === text) ? value : undefined
}

const isAmbiguous = ({ types }: Parameter): boolean => types.size > 1 || !types.has('string')

/** Text becomes what the codec wants. Where that is a string or something else, JSON decides: `5` or `"5"`. */
export const readText = (parameter: Parameter, text: string): unknown => {
  const value = isAmbiguous(parameter) ? asJson(parameter.types, text) : undefined
  if (value === undefined) return fromText(parameter.codec, text)
  return typeof value === 'object' || decodes(parameter.codec, value) ? value : fromText(parameter.codec, text)
}

/** The reverse of `readText`. A string is quoted only where it would otherwise be read as something else. */
export const writeText = (parameter: Parameter, value: unknown): string =>
  typeof value === 'string' && (!isAmbiguous(parameter) || readText(parameter, value) === value)
    ? value
    : JSON.stringify(value)
