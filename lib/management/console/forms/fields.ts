// Decides, from a JSON Schema, which kind of input asks for a value.
import { isRecord } from '../../../core/options.js'
import { formatValue } from '../wording.js'

type Schema = Readonly<Record<string, unknown>>

export interface Member {
  readonly name: string
  /** What the form calls it, if not by its name. */
  readonly title?: string
  readonly required: boolean
  readonly field: Field
}

export type Field =
  | { readonly kind: 'text' | 'boolean' | 'json' }
  | { readonly kind: 'date-time'; readonly future?: boolean }
  | { readonly kind: 'number'; readonly integer?: boolean; readonly min?: number; readonly max?: number }
  /** A value of the other field, or one that stands in for it, such as `null`. `title` names that one. */
  | { readonly kind: 'either'; readonly of: Field; readonly value: unknown; readonly title: string }
  | { readonly kind: 'choice'; readonly options: readonly { readonly value: unknown; readonly label: string }[] }
  | { readonly kind: 'object'; readonly members: readonly Member[] }
  | { readonly kind: 'list' | 'map'; readonly of: Field }

export type FieldOf<Kind extends Field['kind']> = Field & { readonly kind: Kind }

const json: Field = { kind: 'json' }

/** For the end of something, which would be over before it began if it lay in the past. */
export const futureTime: Field = { kind: 'date-time', future: true }

export const nullable = (of: Field, title = 'No value'): Field => ({ kind: 'either', of, value: null, title })

const recordIn = (value: unknown): Schema => (isRecord(value) ? value : {})
const numberIn = (value: unknown): number | undefined => (typeof value === 'number' ? value : undefined)

const choiceOf = (values: readonly unknown[]): Field => ({
  kind: 'choice',
  options: values.map((value) => ({ value, label: formatValue(value) })),
})

const unionOf = (members: readonly Schema[], read: (schema: unknown) => Field): Field => {
  const others = members.filter(({ type }) => type !== 'null')
  const fields = others.map(read)
  const choices = fields.flatMap((field) => (field.kind === 'choice' ? [field.options] : []))
  const merged: Field = choices.length === fields.length ? { kind: 'choice', options: choices.flat() } : json
  const of = fields.length === 1 ? (fields[0] as Field) : merged
  return others.length === members.length || of.kind === 'json' ? of : nullable(of)
}

const intersectionOf = (fields: readonly Field[]): Field => {
  if (!fields.every((field) => field.kind === 'object')) return json
  const members = fields.flatMap((field) => field.members)
  return new Set(members.map(({ name }) => name)).size === members.length ? { kind: 'object', members } : json
}

const objectOf = ({ properties, required, additionalProperties }: Schema, read: (schema: unknown) => Field): Field => {
  if (!isRecord(properties))
    return isRecord(additionalProperties) ? { kind: 'map', of: read(additionalProperties) } : json
  const members = Object.entries(properties).map(([name, schema]) => ({
    name,
    required: Array.isArray(required) && required.includes(name),
    field: read(schema),
  }))
  return { kind: 'object', members }
}

/** What no form can draw is asked for as JSON: a tuple, a mixed union, or a type inside itself. */
export const fieldFor = (root: Schema): Field => {
  const named = recordIn(recordIn(root.components).schemas)

  const read = (given: unknown, within: readonly string[]): Field => {
    const schema = recordIn(given)
    const inner = (part: unknown): Field => read(part, within)
    if (typeof schema.$ref === 'string') {
      const name = schema.$ref.replace('#/components/schemas/', '')
      const { $ref: _, ...beside } = schema
      return within.includes(name) ? json : read({ ...recordIn(named[name]), ...beside }, [...within, name])
    }
    if ('const' in schema) return choiceOf([schema.const])
    if (Array.isArray(schema.enum)) return choiceOf(schema.enum)
    if (Array.isArray(schema.anyOf)) return unionOf(schema.anyOf.map(recordIn), inner)
    if (Array.isArray(schema.allOf)) return intersectionOf(schema.allOf.map(inner))
    switch (schema.type) {
      case 'string':
        return { kind: schema.format === 'date-time' ? 'date-time' : 'text' }
      case 'boolean':
        return { kind: 'boolean' }
      case 'number':
      case 'integer':
        return {
          kind: 'number',
          integer: schema.type === 'integer',
          min: numberIn(schema.minimum),
          max: numberIn(schema.maximum),
        }
      case 'array':
        return isRecord(schema.items) ? { kind: 'list', of: inner(schema.items) } : json
      case 'object':
        return objectOf(schema, inner)
      default:
        return json
    }
  }

  return read(root, [])
}
