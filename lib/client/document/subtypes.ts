// A parent with a `discriminator` need not list its subtypes. They name it in their `allOf`.
import { orUndefined } from '../../core/errors.js'
import { at, entriesAt, get, itemsAt, type Place, rootOf, textAt } from './places.js'
import { isReference, referredBy, type Target, targetOf } from './references.js'

export interface Hierarchy {
  /** The discriminator's name. */
  readonly property: string
  /** The parent itself and all that inherit from it, each with the values of the discriminator that choose it. */
  readonly members: readonly { readonly target: Target; readonly tags: readonly string[] }[]
}

export interface Inheritance {
  inherits(child: Place, parent: Place): boolean
  /** The hierarchy that a schema stands for, if a value of it may be of a subtype. */
  hierarchyOf(parent: Target): Hierarchy | undefined
}

/** A broken reference is reported by the operation that needs it. */
const parentsOf = (schema: Place): Target[] =>
  (orUndefined(() => itemsAt(at(schema, 'allOf'))) ?? [])
    .filter(isReference)
    .flatMap((member) => orUndefined(() => targetOf(member)) ?? [])

/** The nearest first. */
const ancestorsOf = (schema: Place): Target[] => {
  const found = new Map(parentsOf(schema).map((parent) => [parent.pointer, parent]))
  for (const ancestor of found.values()) for (const parent of parentsOf(ancestor)) found.set(parent.pointer, parent)
  return [...found.values()]
}

export const createInheritance = (document: unknown): Inheritance => {
  const schemas = at(at(rootOf(document), 'components'), 'schemas')
  const descendants = new Map<string, Target[]>()
  for (const [key, schema] of entriesAt(schemas)) {
    for (const { pointer } of ancestorsOf(schema)) {
      descendants.set(pointer, [...(descendants.get(pointer) ?? []), { ...schema, key }])
    }
  }

  /** A mapping's value is a reference, or the name of a schema. */
  const mappingOf = (discriminator: Place): [tag: string, Target][] =>
    entriesAt(at(discriminator, 'mapping')).flatMap(([tag, place]) => {
      const named = { ...at(schemas, String(place.value)), key: String(place.value) }
      const target = named.value === undefined ? orUndefined(() => referredBy(place)) : named
      return target === undefined ? [] : [[tag, target]]
    })

  const hierarchyOf = (parent: Target): Hierarchy | undefined => {
    const below = descendants.get(parent.pointer) ?? []
    const line = below.length > 0 ? [parent, ...ancestorsOf(parent)] : [parent]
    const owner = line.find((one) => get(one, 'discriminator') !== undefined)
    if (owner === undefined || (get(parent, 'oneOf') ?? get(parent, 'anyOf')) !== undefined) return undefined
    const discriminator = at(owner, 'discriminator')
    // Swagger 2.0 gave the name alone, and some tools still do.
    const property = textAt(owner, 'discriminator') ?? textAt(discriminator, 'propertyName')
    if (property === undefined) return undefined
    const mapping = typeof discriminator.value === 'string' ? [] : mappingOf(discriminator)
    // Some tools repeat the discriminator in each subtype, with a mapping that names the siblings too.
    const mapped = ancestorsOf(parent).length === 0 ? mapping.map(([, target]) => target) : []
    const targets = new Map([parent, ...below, ...mapped].map((target) => [target.pointer, target]))
    const members = [...targets.values()].map((target) => {
      const tags = mapping.filter(([, { pointer }]) => pointer === target.pointer).map(([tag]) => tag)
      return { target, tags: tags.length > 0 ? tags : [target.key] }
    })
    return { property, members }
  }

  return {
    inherits: (child, parent) =>
      descendants.get(parent.pointer)?.some(({ pointer }) => pointer === child.pointer) ?? false,
    hierarchyOf,
  }
}
