import * as t from 'io-ts'
import { show } from '../../core/errors.js'
import { fromText } from '../../core/from-text.js'
import { isRecord } from '../../core/options.js'
import {
  alternativesOf,
  anyOf,
  builtin,
  type Definition,
  enumOf,
  intersection,
  isBuiltin,
  nothing,
  type Property,
  type TypeModel,
  union,
} from './model.js'
import { at, cannotExpress, entriesAt, get, isScalar, itemsAt, type Place, textAt } from './places.js'
import { isReference, type Target, targetOf } from './references.js'
import { createInheritance, type Hierarchy } from './subtypes.js'

export interface SchemaReader {
  /** With `files`, as in a multipart body, a binary string is bytes. */
  read(place: Place, options?: { readonly files?: boolean }): TypeModel
  /** Runs `work`, and forgets the definitions that it read if it throws, since they may refer to the one that failed. */
  attempt<A>(work: () => A): A
  /** The named types read so far, each after those that it needs, cycles aside. */
  readonly definitions: readonly Definition[]
}

/** These change a value's type in ways that TypeScript cannot state. Bounds and patterns are left to the server. */
const beyondTypes = [
  ...['not', 'if', 'then', 'else', 'dependentSchemas', 'patternProperties', 'additionalItems'],
  ...['$dynamicRef', '$recursiveRef'],
]

const has = (place: Place, ...keys: string[]): boolean => keys.some((key) => get(place, key) !== undefined)

/** OpenAPI 3.0 says `format: binary`, 3.1 gives a media type, and NestJS passes on Swagger's `type: file`. */
export const isFile = (place: Place): boolean =>
  get(place, 'format') === 'binary' ||
  get(place, 'type') === 'file' ||
  (has(place, 'contentMediaType') &&
    !has(place, 'contentEncoding', 'contentSchema') &&
    !/json/.test(String(get(place, 'contentMediaType'))))

const objectType = (properties: readonly Property[]): TypeModel => ({ kind: 'object', properties })

const recordOf = (of: TypeModel): TypeModel => ({ kind: 'record', of })

const isEmpty = (value: unknown): boolean => value === true || (isRecord(value) && Object.keys(value).length === 0)

const literalAt = (place: Place): TypeModel => {
  const { value } = place
  if (value === null) return builtin('null')
  if (isScalar(value)) return { kind: 'literal', value }
  throw cannotExpress(place, `A constant must be a string, number, boolean or null, but is ${show(value)}.`)
}

/** springdoc writes the members of a numeric enum as text, and YAML reads an unquoted `1` as a number. The type decides. */
const asDeclared = (type: unknown, value: unknown): unknown => {
  if (type === 'string') return typeof value === 'number' || typeof value === 'boolean' ? String(value) : value
  if (typeof value !== 'string') return value
  if (type === 'integer' || type === 'number') return fromText(t.number, value)
  return type === 'boolean' ? fromText(t.boolean, value) : value
}

const enumAt = (schema: Place): TypeModel => {
  const type = get(schema, 'type')
  const items = itemsAt(at(schema, 'enum')).map((item) => ({ ...item, value: asDeclared(type, item.value) }))
  const values = [...new Set(items.map(({ value }) => value).filter((value) => typeof value === 'string'))]
  if (values.length < 2) return union(items.map(literalAt))
  return union([{ kind: 'enum', values }, ...items.filter(({ value }) => typeof value !== 'string').map(literalAt)])
}

interface ReaderOptions {
  /** Whether Tenantry wrote the document. Its `anyOf` stands for an io-ts union, and its empty object has no fields. */
  readonly own: boolean
  readonly datesAsText: boolean
}

/** Reads the schemas of OpenAPI 3. */
export const createSchemaReader = (document: unknown, { own, datesAsText }: ReaderOptions): SchemaReader => {
  const inheritance = createInheritance(document)
  const byKey = new Map<string, Definition>()
  const definitions: Definition[] = []
  const open: Definition[] = []
  let files = false

  /** One schema may give several definitions, whose names differ by `prefix` and `suffix`. */
  const define = (target: Target, make: () => TypeModel, prefix = '', suffix = ''): TypeModel => {
    const name = [prefix, target.key, suffix, files ? 'Form' : ''].filter(Boolean).join(' ')
    const key = `${name} ${target.pointer}`
    let definition = byKey.get(key)
    if (definition === undefined) {
      definition = { name, description: textAt(target, 'description'), lazy: false }
      byKey.set(key, definition)
      open.push(definition)
      definition.type = make()
      definitions.push(...open.splice(-1))
      const reached = new Set<Definition>()
      alternativesOf(definition.type, reached)
      if (reached.has(definition)) throw cannotExpress(target, 'It refers to itself, with no object or array between.')
    }
    if (definition.type === undefined || definition.lazy) for (const outer of open) outer.lazy = true
    return { kind: 'named', definition }
  }

  const named = (target: Target): TypeModel => define(target, () => read(target))

  /** Each subtype under its tag. Under any other tag, the value is the parent with whatever fields it has. */
  const anySubtype = (parent: Target, { property, members }: Hierarchy): TypeModel => {
    const tagged = (type: TypeModel, optional = false): TypeModel => objectType([{ name: property, type, optional }])
    const subtypes = members.filter(({ target }) => target.pointer !== parent.pointer)
    const other: TypeModel = { kind: 'except', values: subtypes.flatMap(({ tags }) => tags) }
    const untagged = subtypes.length === 0 ? [] : [tagged(other, true)]
    return union([
      ...subtypes.map(({ target, tags }) => intersection([named(target), tagged(enumOf(tags))])),
      intersection([named(parent), ...untagged, recordOf(builtin('unknown'))]),
    ])
  }

  const referred = (place: Place): TypeModel => {
    const target = targetOf(place)
    const hierarchy = inheritance.hierarchyOf(target)
    return hierarchy === undefined ? named(target) : define(target, () => anySubtype(target, hierarchy), 'Any')
  }

  /** A subtype inherits its parent's own fields, and not the choice between the subtypes. */
  const inherited = (child: Place, member: Place): TypeModel => {
    const parent = isReference(member) ? targetOf(member) : undefined
    if (parent === undefined || !inheritance.inherits(child, parent)) return read(member)
    const choices = ['oneOf', 'anyOf'].flatMap((key) => itemsAt(at(parent, key))).filter(isReference)
    if (!choices.some((choice) => inheritance.inherits(targetOf(choice), parent))) return named(parent)
    const { oneOf, anyOf, ...fields } = parent.value as Record<string, unknown>
    return define(parent, () => read({ ...parent, value: fields }), '', 'Base')
  }

  const objectAt = (place: Place): TypeModel => {
    // NestJS writes `required: true` beside a field's type.
    const listed = Array.isArray(get(place, 'required')) ? itemsAt(at(place, 'required')) : []
    const required = new Set(listed.map(({ value }) => String(value)))
    const properties: Property[] = entriesAt(at(place, 'properties')).map(([name, schema]) => ({
      name,
      type: read(schema),
      // One type serves both ways, and such a field travels only one of them.
      optional:
        !(required.delete(name) || get(schema, 'required') === true) ||
        get(schema, 'readOnly') === true ||
        get(schema, 'writeOnly') === true,
      description: textAt(schema, 'description'),
    }))
    const more = at(place, has(place, 'additionalProperties') ? 'additionalProperties' : 'unevaluatedProperties')
    const namesFields = own ? has(place, 'properties', 'required') : properties.length + required.size > 0
    const free = more.value === undefined ? !namesFields : more.value !== false
    const rest = more.value === undefined || !free ? builtin('unknown') : read(more)
    for (const name of required) properties.push({ name, type: rest, optional: false })
    if (!free) return objectType(properties)
    if (properties.length === 0) return recordOf(rest)
    // An index signature covers the named fields too.
    const of = isBuiltin(rest, 'unknown') ? rest : union([rest, ...properties.map(({ type }) => type)])
    return intersection([objectType(properties), recordOf(of)])
  }

  const arrayAt = (place: Place): TypeModel => {
    const items = at(place, 'items')
    if (!has(place, 'prefixItems')) return { kind: 'array', of: has(place, 'items') ? read(items) : builtin('unknown') }
    const members = itemsAt(at(place, 'prefixItems')).map(read)
    const endless = items.value !== undefined && items.value !== false && get(place, 'maxItems') !== members.length
    if (endless) throw cannotExpress(items, 'A tuple with more items after it cannot be expressed.')
    return { kind: 'tuple', members }
  }

  const ofType = (place: Place, written: unknown): TypeModel => {
    // NestJS may write a constructor's name, and YAML reads an unquoted null as the value.
    const [type, format] = [String(written).toLowerCase(), get(place, 'format')]
    if (type === 'string' && format === 'date-time' && !datesAsText) return builtin('DateTime')
    if (type === 'string' || type === 'file')
      return builtin(files && isFile(place) ? 'Bytes' : format === 'uuid' ? 'Uuid' : 'string')
    if (type === 'integer') return builtin('Integer')
    if (type === 'number' || type === 'boolean' || type === 'null') return builtin(type)
    if (type === 'object') return objectAt(place)
    if (type === 'array') return arrayAt(place)
    throw cannotExpress(at(place, 'type'), `${show(written)} is not a type of JSON Schema.`)
  }

  /** What the schema says by itself, apart from `$ref` and the combinators. */
  const ownType = (place: Place, combined: boolean): TypeModel => {
    if (has(place, 'const')) return literalAt(at(place, 'const'))
    if (has(place, 'enum')) return enumAt(place)
    const implied = [
      ...(has(place, 'properties', 'additionalProperties') || Array.isArray(get(place, 'required')) ? ['object'] : []),
      ...(has(place, 'items', 'prefixItems') ? ['array'] : []),
    ]
    // Beside a combinator, a bare `type: object` only repeats what the members say.
    if (implied.length === 0 && (combined || !has(place, 'type'))) return builtin('unknown')
    return union([get(place, 'type') ?? implied].flat().map((type) => ofType(place, type)))
  }

  const read = (place: Place): TypeModel => {
    if (place.value === true) return builtin('unknown')
    if (place.value === false || isEmpty(get(place, 'not'))) return nothing
    if (!isRecord(place.value)) throw cannotExpress(place, `Expected a schema, but got ${show(place.value)}.`)
    const keyword = beyondTypes.find((key) => has(place, key))
    if (keyword !== undefined) throw cannotExpress(at(place, keyword), `"${keyword}" cannot be expressed as a type.`)
    const others = intersection([
      ...(has(place, '$ref') ? [referred(place)] : []),
      ...(has(place, 'allOf') ? itemsAt(at(place, 'allOf')).map((member) => inherited(place, member)) : []),
      ...(has(place, 'anyOf') ? [(own ? union : anyOf)(itemsAt(at(place, 'anyOf')).map(read))] : []),
      ...(has(place, 'oneOf') ? [union(itemsAt(at(place, 'oneOf')).map(read))] : []),
    ])
    const type = intersection([others, ownType(place, !isBuiltin(others, 'unknown'))])
    return get(place, 'nullable') === true ? union([type, builtin('null')]) : type
  }

  const attempt = <A>(work: () => A): A => {
    const before = definitions.length
    try {
      return work()
    } catch (error) {
      const forgotten = new Set([...definitions.splice(before), ...open.splice(0)])
      for (const [key, definition] of byKey) if (forgotten.has(definition)) byKey.delete(key)
      throw error
    }
  }

  return {
    read: (place, options) => {
      files = options?.files ?? false
      return read(place)
    },
    attempt,
    definitions,
  }
}
