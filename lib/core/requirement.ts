import { type Awaitable, isPromised } from './awaitable.js'
import { show } from './errors.js'
import { limits } from './limits.js'
import { checkDefinition } from './options.js'
import type { Named } from './pipeline.js'

/** One thing, all of several, or any of several. Lists may nest. */
export type Requirement<One> =
  One | { readonly allOf: readonly Requirement<One>[] } | { readonly anyOf: readonly Requirement<One>[] }

/** A requirement whose names have all been found, so that an early answer cannot hide a misspelt one. */
export type Condition<Entry> =
  { readonly entry: Entry } | { readonly all: boolean; readonly parts: readonly Condition<Entry>[] }

/** A bare array counts, so that it is refused as a list and not as a name. */
export const isList = (requirement: unknown): requirement is { allOf: unknown } | { anyOf: unknown } =>
  typeof requirement === 'object' &&
  requirement !== null &&
  ('allOf' in requirement || 'anyOf' in requirement || Array.isArray(requirement))

const tooDeep = `A requirement may nest ${limits.valueDepth} levels deep.`

export const conditionOf = <Entry>(
  requirement: Requirement<string | Named>,
  find: (wanted: string | Named) => Entry,
  depth = 0,
): Condition<Entry> => {
  if (!isList(requirement)) return { entry: find(requirement) }
  const all = 'allOf' in requirement
  const parts: unknown = all ? requirement.allOf : requirement.anyOf
  const isSound = Object.keys(requirement).length === 1 && Array.isArray(parts) && parts.length > 0
  checkDefinition(isSound, 'A list of requirements is { allOf: […] } or { anyOf: […] }, and is not empty.')
  checkDefinition(depth < limits.valueDepth, tooDeep)
  return { all, parts: Array.from(parts, (part: Requirement<string>) => conditionOf(part, find, depth + 1)) }
}

/** Tests the entries from left to right, and stops as soon as the result is certain. */
export const meets = <Entry>(
  condition: Condition<Entry>,
  test: (entry: Entry) => Awaitable<boolean>,
  from = 0,
): Awaitable<boolean> => {
  if ('entry' in condition) return test(condition.entry)
  const { all, parts } = condition
  for (let at = from; at < parts.length; at++) {
    const met = meets(parts[at] as Condition<Entry>, test)
    if (isPromised(met)) return met.then((late) => (late === all ? meets(condition, test, at + 1) : late))
    if (met !== all) return met
  }
  return all
}

/** A checked requirement in words, for a refusal's message. */
export const describeRequirement = (requirement: Requirement<string | Named>): string => {
  if (typeof requirement === 'string') return show(requirement)
  if ('allOf' in requirement) return `all of (${requirement.allOf.map(describeRequirement).join(', ')})`
  if ('anyOf' in requirement) return `any of (${requirement.anyOf.map(describeRequirement).join(', ')})`
  return show(requirement.name)
}
