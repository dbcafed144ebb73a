import { type FieldEncoding, type FieldEncodings, urlEncoded } from '../../contracts/encoding.js'
import { headersOf } from './headers.js'
import { alternativesOf, builtin, type Property, type TypeModel } from './model.js'
import { at, cannotExpress, entriesAt, get, itemsAt, type Place, textAt } from './places.js'
import { resolved } from './references.js'
import type { SchemaReader } from './schemas.js'

/** The type of a path's or a query's parameters, and the encodings of those that are not plain. */
export interface Parameters {
  readonly type?: TypeModel | undefined
  readonly encodings?: FieldEncodings | undefined
}

/** What a parameter, or an entry of a form's `encoding`, says of its style. */
const styleAt = (place: Place): FieldEncoding => {
  const stated = ['style', 'explode', 'allowReserved'].map((key) => [key, get(place, key) ?? undefined] as const)
  return Object.fromEntries(stated.filter(([, value]) => value !== undefined))
}

const encodingsOf = (all: readonly (readonly [string, FieldEncoding | undefined])[]): FieldEncodings | undefined => {
  const stated = all.filter((entry): entry is [string, FieldEncoding] => entry[1] !== undefined)
  return stated.length === 0 ? undefined : Object.fromEntries(stated)
}

/** The types of a form's fields, by their entries in `encoding`. */
export const fieldEncodingsAt = (media: Place): FieldEncodings | undefined =>
  encodingsOf(
    entriesAt(at(media, 'encoding')).map(([name, place]) => {
      const contentType = textAt(place, 'contentType')
      return [name, { ...styleAt(place), ...(contentType && { contentType }) }]
    }),
  )

const isFlat = (type: TypeModel): boolean => ['builtin', 'literal', 'enum'].includes(type.kind)

const isFlatList = (type: TypeModel): boolean => {
  const items = type.kind === 'array' ? [type.of] : type.kind === 'tuple' ? type.members : undefined
  return items?.flatMap((item) => alternativesOf(item)).every(isFlat) ?? false
}

const readParameter = (parameter: Place, reader: SchemaReader): { type: TypeModel; encoding?: FieldEncoding } => {
  const [[contentType, media] = []] = entriesAt(at(parameter, 'content'))
  const schema = at(media === undefined ? parameter : resolved(media), 'schema')
  const type = schema.value === undefined ? builtin(media === undefined ? 'string' : 'unknown') : reader.read(schema)
  if (contentType !== undefined) return { type, encoding: { contentType } }
  const encoding = styleAt(parameter)
  const { style = 'form', explode = style === 'form', allowReserved } = encoding
  const repeats = get(parameter, 'in') === 'query' && explode && style !== 'deepObject'
  const plain = alternativesOf(type).every((one) => isFlat(one) || (repeats && isFlatList(one)))
  return plain && style !== 'label' && style !== 'matrix' && !allowReserved ? { type } : { type, encoding }
}

/** A parameter of the path that the document leaves undeclared has no place. */
const objectOf = (named: readonly (readonly [string, Place | undefined])[], reader: SchemaReader): Parameters => {
  const read = named.map(([name, place]): [Property, FieldEncoding?] => {
    if (place === undefined) return [{ name, type: builtin('string'), optional: false }]
    const { type, encoding } = readParameter(place, reader)
    const optional = get(place, 'in') === 'query' && get(place, 'required') !== true
    return [{ name, type, optional, description: textAt(place, 'description') }, encoding]
  })
  return {
    type: read.length === 0 ? undefined : { kind: 'object', properties: read.map(([property]) => property) },
    encodings: encodingsOf(read.map(([{ name }, encoding]) => [name, encoding])),
  }
}

/** OpenAPI 3.2 can describe a whole query as one form. */
const wholeQuery = (parameter: Place, reader: SchemaReader): Parameters => {
  const media = resolved(at(at(parameter, 'content'), urlEncoded))
  if (media.value === undefined) throw cannotExpress(parameter, `A whole query can be expressed only as ${urlEncoded}.`)
  return { type: reader.read(at(media, 'schema')), encodings: fieldEncodingsAt(media) ?? {} }
}

const nameOf = (parameter: Place): string => {
  const name = get(parameter, 'name')
  if (typeof name === 'string' || typeof name === 'number') return String(name)
  throw cannotExpress(parameter, 'A parameter needs a name.')
}

/** A call brings `headers` and the required `cookies` in its options, since contracts have no part for them. */
export const parametersAt = (
  { path, pathItem, operation }: { readonly path: string; readonly pathItem: Place; readonly operation: Place },
  reader: SchemaReader,
): { params: Parameters; query: Parameters; headers: Property[]; cookies: string[] } => {
  const listed = [pathItem, operation].flatMap((place) => itemsAt(at(place, 'parameters'))).map(resolved)
  // An operation's own parameter replaces the path's.
  const placed = (place: string): Map<string, Place> =>
    new Map(listed.filter((one) => get(one, 'in') === place).map((one) => [nameOf(one), one]))
  const stray = listed.find((one) => !/^(path|query|querystring|header|cookie)$/.test(String(get(one, 'in'))))
  if (stray !== undefined)
    throw cannotExpress(stray, 'A parameter must be in the path, the query, a header or a cookie.')

  // The path decides which parameters it has. NestJS leaves some undeclared, and declares others that it lacks.
  const declared = placed('path')
  const inPath = new Set(Array.from(path.matchAll(/\{([^{}]+)\}/g), ([, name = '']) => name))
  const params = Array.from(inPath, (name) => [name, declared.get(name)] as const)
  const [whole] = placed('querystring').values()
  const cookies = [...placed('cookie')].flatMap(([name, one]) => (get(one, 'required') === true ? name : []))
  return {
    params: objectOf(params, reader),
    query: whole === undefined ? objectOf([...placed('query')], reader) : wholeQuery(whole, reader),
    headers: headersOf(placed('header')),
    cookies,
  }
}
