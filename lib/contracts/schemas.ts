import { tagOf, type UnknownCodec } from '../core/codecs.js'
import { mayBeMissing } from '../core/decoding.js'
import { checkDefinition, isRecord } from '../core/options.js'
import { annotationOf, type JsonSchema } from '../core/schemas/annotations.js'
import { schemasByBrand } from '../core/schemas/io-ts-types.js'
import { referredTo, type Source, sourceOf } from '../core/schemas/outline.js'
import { coreOf, type Field, type Shape, shapeOf } from '../core/schemas/shapes.js'
import { adapterOf } from '../core/schemas/standard.js'
import { mapValues } from './objects.js'

export interface SchemaWriter {
  /** `where` names the codec's place, for the error when it cannot be described. */
  schemaOf(codec: UnknownCodec, where: string): JsonSchema
  /** The named schemas that have been referred to. */
  components(): Record<string, JsonSchema>
}

/** The names that io-ts and io-ts-types make up when they are given none. */
const madeUp =
  /^([{(["]|$|(Readonly)?(Array|NonEmptyArray|Set|Map|)<|(Partial|Exact|Option|Either|Left|Right|Some)<|None$|\w+\()/

const isNamed = (codec: UnknownCodec): boolean => {
  if (tagOf(codec) === 'RecursiveType') return true
  if (madeUp.test(codec.name) || schemasByBrand.has(codec.name)) return false
  return tagOf(codec) === 'KeyofType' || !['leaf', 'absent'].includes(shapeOf(codec).kind)
}

const hasOnly = (schema: JsonSchema, ...keys: string[]): boolean =>
  Object.keys(schema).every((key) => keys.includes(key))

const objectSchema = (properties: [string, JsonSchema][], required: string[]): JsonSchema => ({
  type: 'object',
  properties: Object.fromEntries(properties),
  ...(required.length > 0 && { required }),
})

const anyOf = (members: readonly JsonSchema[]): JsonSchema => {
  const [first = { not: {} }] = members
  if (members.length <= 1) return first
  if (members.every((member) => 'const' in member && member.type === first.type && hasOnly(member, 'type', 'const'))) {
    return { type: first.type, enum: [...new Set(members.map((member) => member.const))] }
  }
  return { anyOf: members }
}

/** Required and optional fields take an intersection in io-ts, and one object here. */
const allOf = (members: readonly JsonSchema[]): JsonSchema => {
  const plain = members.every((member) => 'properties' in member && hasOnly(member, 'type', 'properties', 'required'))
  const properties = plain ? members.flatMap((member) => Object.entries(member.properties as object)) : []
  if (!plain || new Set(properties.map(([name]) => name)).size < properties.length) return { allOf: members }
  const required = members.flatMap((member) => (member.required ?? []) as string[])
  return objectSchema(properties, required)
}

const componentName = (name: string): string => name.replace(/[^\w.-]+/g, '_').replace(/(?<=.)_$/, '') || 'Schema'

/** These keywords hold data, in which `$ref` is a key like any other. */
const dataKeywords = ['const', 'enum', 'default', 'examples', 'example']
const mapKeywords = ['properties', 'patternProperties', 'dependentSchemas']

/** A schema without its own definitions, and with each reference replaced. */
const relinked = (schema: unknown, link: (reference: string) => string): unknown => {
  if (Array.isArray(schema)) return schema.map((item) => relinked(item, link))
  if (!isRecord(schema)) return schema
  const { $schema, $id, $defs, id, ...keywords } = schema
  return mapValues(keywords, (value, key) => {
    if (key === '$ref' && typeof value === 'string') return link(value)
    if (mapKeywords.includes(key) && isRecord(value)) return mapValues(value, (field) => relinked(field, link))
    return dataKeywords.includes(key) ? value : relinked(value, link)
  })
}

export const isAbsent = (codec: UnknownCodec): boolean => coreOf(shapeOf(codec)).kind === 'absent'

/** `given` holds schemas that are there from the start, and whose names no codec gets. */
export const createSchemaWriter = (given: Readonly<Record<string, JsonSchema>>): SchemaWriter => {
  const schemas = new Map<string, JsonSchema | undefined>(Object.entries(given))
  const keys = new Map<unknown, string>()
  /** A name that is referred to while its schema is being written cannot be given up for a twin's. */
  const referred = new Set<string>()

  const ofFields = (all: readonly Field[], where: string): JsonSchema => {
    const fields = all.filter(({ codec }) => !isAbsent(codec))
    return objectSchema(
      fields.map(({ name, codec }) => [name, schemaOf(codec, `${where}.${name}`)]),
      fields.filter(({ codec, optional }) => !optional && !mayBeMissing(codec)).map(({ name }) => name),
    )
  }

  const ofShape = (codec: UnknownCodec, shape: Shape, where: string): JsonSchema => {
    const each = (members: readonly UnknownCodec[]): JsonSchema[] => members.map((member) => schemaOf(member, where))
    switch (shape.kind) {
      case 'leaf':
        checkDefinition(
          shape.schema !== undefined,
          `openApiDocument cannot describe the ${adapterOf(codec) ? 'schema' : `codec ${codec.name}`} at ${where}. Say what it looks like as JSON, as in ` +
            `annotate(codec, { type: 'string' }), with annotate from tenantry/contracts.`,
        )
        return shape.schema
      case 'absent':
        return { not: {} }
      case 'custom':
        return ofShape(codec, shape.wire, where)
      case 'alias': {
        // A recursive codec lends its name to its definition, and `t.exact` of a named codec is no type of its own.
        const same = shape.of.name === codec.name && !keys.has(shape.of)
        return { ...(same ? inline(shape.of, where) : schemaOf(shape.of, where)), ...shape.schema }
      }
      case 'object':
        return ofFields(shape.fields, where)
      case 'record':
        return {
          type: 'object',
          ...(tagOf(shape.key) !== 'StringType' && { propertyNames: schemaOf(shape.key, where) }),
          additionalProperties: schemaOf(shape.value, `${where}.*`),
        }
      case 'array':
        return { type: 'array', items: schemaOf(shape.item, `${where}[]`) }
      case 'tuple': {
        const { length } = shape.members
        return { type: 'array', prefixItems: each(shape.members), minItems: length, maxItems: length }
      }
      case 'union':
        return anyOf(each(shape.members.filter((member) => !isAbsent(member))))
      case 'intersection':
        return allOf(each(shape.members))
    }
  }

  const inline = (codec: UnknownCodec, where: string): JsonSchema => ({
    ...ofShape(codec, shapeOf(codec), where),
    ...annotationOf(codec).schema,
  })

  /** Different schemas of one name are numbered, and equal ones share it. `owner` is a codec, or a JSON Schema. */
  const register = (owner: unknown, name: string, write: () => JsonSchema): string => {
    const stem = componentName(name)
    const taken: string[] = []
    let key = stem
    while (schemas.has(key)) key = `${stem}${taken.push(key) + 1}`
    keys.set(owner, key)
    schemas.set(key, undefined)
    const schema = write()
    const written = JSON.stringify(schema)
    const twin = referred.has(key) ? undefined : taken.find((one) => JSON.stringify(schemas.get(one)) === written)
    if (twin === undefined) schemas.set(key, schema)
    else schemas.delete(key)
    keys.set(owner, twin ?? key)
    return twin ?? key
  }

  const referenceTo = (owner: unknown, name: string, write: () => JsonSchema): string => {
    const key = keys.get(owner) ?? register(owner, name, write)
    referred.add(key)
    return `#/components/schemas/${key}`
  }

  /** A Standard Schema's own description, whose definitions become named schemas. */
  const ofSource = ({ schema, root }: Source): JsonSchema =>
    relinked(schema, (reference) => {
      const target = referredTo(root, reference)
      if (!isRecord(target)) return reference
      const name = reference === '#' ? 'Schema' : reference.slice(reference.lastIndexOf('/') + 1)
      return referenceTo(target, name, () => ofSource({ schema: target, root }))
    }) as JsonSchema

  const schemaOf = (codec: UnknownCodec, where: string): JsonSchema => {
    const { wire, schema } = annotationOf(codec)
    if (wire !== undefined && adapterOf(codec) !== undefined) return { ...schemaOf(wire, where), ...schema }
    const source = sourceOf(codec)
    if (source !== undefined) return ofSource(source)
    return isNamed(codec) ? { $ref: referenceTo(codec, codec.name, () => inline(codec, where)) } : inline(codec, where)
  }

  return { schemaOf, components: () => Object.fromEntries(schemas) as Record<string, JsonSchema> }
}
