// A Standard Schema need not say what it takes. Its texts are then converted at the paths that it refuses, so a text
// that it takes as it is, such as `007`, is never touched.
import { decode, decodes } from '../decoding.js'
import { conversionsOf } from '../from-text.js'
import { isPlainObject } from '../kinds.js'
import type { UnknownCodec } from './codec.js'
import type { Issue } from './libraries.js'
import { adapterOf, pathOf, type SchemaError } from './standard.js'

/** The paths at which an issue refuses a value's type. A failed check, such as a minimum, shows that the type is right. */
const refusedPaths = (issue: Issue, outer: readonly string[] = []): string[][] => {
  if (issue.kind === 'validation' || /^(too_|not_|custom|invalid_format)/.test(issue.code ?? '')) return []
  const path = [...outer, ...pathOf(issue)]
  const members = [issue.issues, issue.errors].filter(Array.isArray).flat(2) as Issue[]
  return [path, ...members.flatMap((member) => refusedPaths(member, path))]
}

const isContainer = (value: unknown): value is Record<string, unknown> => isPlainObject(value) || Array.isArray(value)

const valueAt = (input: unknown, path: readonly string[]): unknown =>
  path.reduce((outer, key) => (isContainer(outer) && Object.hasOwn(outer, key) ? outer[key] : undefined), input)

const replacedAt = (input: unknown, [key, ...rest]: readonly string[], value: unknown): unknown => {
  if (key === undefined) return value
  if (!isContainer(input)) return input
  const inner = replacedAt(valueAt(input, [key]), rest, value)
  return Array.isArray(input) ? Object.assign([...input], { [key]: inner }) : { ...input, [key]: inner }
}

/** Each round tries one more conversion at up to a hundred paths. */
const mostRounds = 100

/**
 * Converts the texts in `given` to what an adapted schema wants. Any other codec gets `given` as it is. In a query, one
 * text may also be a list of one, and a missing field an empty list.
 */
export const withConvertedTexts = (codec: UnknownCodec, given: unknown, { query = false } = {}): unknown => {
  if (adapterOf(codec) === undefined) return given
  const untried = new Map<string, unknown[]>()
  // The last to be tried is the value as it was given, for the schema to report.
  const candidatesFor = (value: unknown, isField: boolean): unknown[] => {
    if (typeof value === 'string') return [...conversionsOf(value), ...(isField ? [[value]] : []), value]
    return isField && value === undefined ? [[], undefined] : []
  }

  let input = given
  for (let round = 0; round < mostRounds; round++) {
    const result = decode(codec, input)
    if (result._tag === 'Right') break
    const before = input
    const paths = result.left.flatMap(({ issue }: SchemaError) => (issue === undefined ? [] : refusedPaths(issue)))
    const refused = new Map(paths.map((path) => [JSON.stringify(path), path]))
    // A union refuses a list for its item's sake, so the deepest paths go first, and the others wait for them.
    const changed: string[][] = []
    for (const [id, path] of [...refused].sort(([, a], [, b]) => b.length - a.length)) {
      if (changed.some((inner) => path.every((key, at) => inner[at] === key))) continue
      const candidates = untried.get(id) ?? candidatesFor(valueAt(before, path), query && path.length === 1)
      untried.set(id, candidates)
      if (candidates.length === 0) continue
      input = replacedAt(input, path, candidates.shift())
      changed.push(path)
    }
    if (changed.length === 0) break
  }
  return input
}

/** The names that a schema looks for in each object of `input`, found by watching it read. */
export const namesReadIn = (codec: UnknownCodec, input: unknown): Map<object, Set<string>> => {
  const names = new Map<object, Set<string>>()
  const watched = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(watched)
    if (!isPlainObject(value)) return value
    const read = new Set<string>()
    names.set(value, read)
    const record = (key: string | symbol): string | symbol => (typeof key === 'string' && read.add(key), key)
    return new Proxy(Object.fromEntries(Object.entries(value).map(([key, item]) => [key, watched(item)])), {
      get: (target, key) => Reflect.get(target, record(key)) as unknown,
      has: (target, key) => Reflect.has(target, record(key)),
    })
  }
  // Decoding the input itself reports any fault.
  decodes(codec, watched(input))
  return names
}
