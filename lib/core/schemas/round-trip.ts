// Finds the parts of a Standard Schema that cannot travel as JSON, before any request does. The standard hides a
// schema's parts, so this reads those of zod 4 and valibot. Any other schema is found out when a value is written.
import { orUndefined } from '../errors.js'
import { isRecord } from '../options.js'
import type { UnknownCodec } from './codec.js'
import { asJson } from './one-way.js'
import { adapterOf, isSchema, type Schema, toCodec } from './standard.js'

/** zod keeps this under `_zod.def`, and valibot in the schema itself. Where they differ, zod's name comes first. */
interface Definition {
  readonly type?: string
  readonly coerce?: boolean
  readonly shape?: Readonly<Record<string, unknown>>
  readonly entries?: Readonly<Record<string, unknown>>
  readonly options?: readonly unknown[]
  readonly [other: string]: unknown
}

export interface Flaw {
  /** Such as `books[].published`, or empty for the whole value. */
  readonly path: string
  readonly reason: string
}

const definitionOf = (node: unknown): Definition =>
  ((node as { _zod?: { def: unknown } })._zod?.def ?? node) as Definition

const fieldsOf = ({ type, shape, entries }: Definition): [string, unknown][] | undefined =>
  type?.endsWith('object') ? Object.entries(shape ?? entries ?? {}) : undefined

/** What an optional, a default or a pipe passes its input to. */
const wrappedBy = (definition: Definition): unknown => definition.innerType ?? definition.wrapped ?? definition.in

/** The schemas within one, each with what it adds to the path. */
const partsOf = (definition: Definition): [string, unknown][] => {
  const { element, item, valueType, value, items, options, left, right, getter, type } = definition
  const lazy = type === 'lazy' && typeof getter === 'function' && getter.length === 0 ? (getter as () => unknown)() : []
  const named = (step: string, nodes: unknown[]): [string, unknown][] => nodes.flat().map((node) => [step, node])
  return [
    ...(fieldsOf(definition) ?? []).map(([name, field]): [string, unknown] => [`.${name}`, field]),
    ...named('[]', [element, item, items]),
    ...named('.*', [valueType, value]),
    ...named('', [wrappedBy(definition), options, left, right, lazy]),
  ].filter(([, node]) => isSchema(node))
}

/** A lazy schema may build a new one at each level, and so have no end. */
const mostParts = 10_000

/** The first flaw that `flawOf` finds. It says `false` of a schema whose parts need no look. */
const search = (codec: UnknownCodec, flawOf: (node: Schema) => string | false | undefined): Flaw | undefined => {
  const root = adapterOf(codec)?.schema
  if (root === undefined || !['zod', 'valibot'].includes(root['~standard'].vendor)) return undefined
  const paths = new Map<unknown, string>([[root, '']])
  for (const [node, path] of paths) {
    // What has a fallback takes anything.
    if (definitionOf(node).type === 'catch' || 'fallback' in (node as object)) continue
    const reason = flawOf(node as Schema)
    if (reason) return { path: path.replace(/^\./, ''), reason }
    if (reason === false || paths.size > mostParts) continue
    for (const [step, part] of partsOf(definitionOf(node))) if (!paths.has(part)) paths.set(part, path + step)
  }
  return undefined
}

const remedies = new Map([
  ['date', 'Use z.coerce.date(), or a string with a transform to a Date.'],
  ['bigint', 'Use z.coerce.bigint(), or a string with a transform to a bigint.'],
  ['set', 'Use an array.'],
  ['map', 'Use a record.'],
  ['file', 'Use binary() as the whole body.'],
])

const takesNoJson = (node: unknown): boolean => {
  const { type = '', coerce } = definitionOf(node)
  return remedies.has(type) && !coerce
}

/** A part that takes only what JSON cannot hold, such as `z.date()`. */
export const flawInTypes = (codec: UnknownCodec): Flaw | undefined =>
  search(codec, (node) => {
    const { type = '', options } = definitionOf(node)
    if (takesNoJson(node)) return `takes only a ${type}, which JSON cannot hold. ${remedies.get(type)}`
    // A union may take a Date for the sake of a form, and its text beside it.
    const others = (type === 'union' ? (options ?? []) : []).filter(
      (option) => !/^(null|undefined)$/.test(definitionOf(option).type ?? ''),
    )
    return others.some(takesNoJson) && !others.every(takesNoJson) ? false : undefined
  })

const sampleTexts = ['2024-01-02T03:04:05.000Z', '12', 'true', 'https://example.com/', 'name@example.com']

/** The `turn`th of some inputs that a schema is likely to take. */
const sampleOf = (node: unknown, turn: number, depth = 0): unknown => {
  const definition = definitionOf(node)
  const [fields, wrapped] = [fieldsOf(definition), wrappedBy(definition)]
  if (depth > 8) return undefined
  if (wrapped !== undefined) return sampleOf(wrapped, turn, depth + 1)
  if (fields) return Object.fromEntries(fields.map(([name, field]) => [name, sampleOf(field, turn, depth + 1)]))
  if (definition.type === 'number') return turn + 2
  if (definition.type === 'boolean') return turn % 2 === 0
  return definition.type === 'array' ? [] : sampleTexts[turn]
}

/** Whether its output for a sample reads back the same, or `undefined` if the sample did not suit it. */
const readsBack = (node: Schema, sample: unknown): boolean | undefined => {
  const codec = toCodec(node, 'A part of a schema')
  const read = codec.decode(sample)
  // An invalid date and NaN are null in JSON. They show that a transform wanted another kind of text.
  if (read._tag === 'Left' || (JSON.stringify(asJson(read.right)) ?? 'null').includes('null')) return undefined
  return adapterOf(codec)?.write(read.right)._tag === 'Right'
}

const transforms = ({ type, pipe }: Definition): boolean =>
  type === 'pipe' || (Array.isArray(pipe) && pipe.some((step) => isRecord(step) && step.kind === 'transformation'))

/** A transform that cannot be a result, since no output of its samples reads back the same. */
export const flawInTransforms = (codec: UnknownCodec): Flaw | undefined =>
  search(codec, (node) => {
    const definition = definitionOf(node)
    // Another member may take what one gives.
    if (definition.type === 'union' && definition.discriminator === undefined) return false
    if (!transforms(definition)) return undefined
    const outcomes = sampleTexts.map((_, turn) => orUndefined(() => readsBack(node, sampleOf(node, turn))))
    if (outcomes.includes(true) || !outcomes.includes(false)) return false
    return 'has a transform whose output would not read back the same from JSON. Describe the result as it is sent, or use an io-ts codec.'
  })
