import type { UnknownCodec } from '../core/codecs.js'
import type { FieldError } from '../core/errors.js'
import { withConvertedTexts } from '../core/schemas/text.js'
import { fieldOf, type Fields, setField } from './objects.js'
import { isOpen, openParameter, type Parameter, parametersOf, readText, writeText } from './parameters.js'

// An array repeats its name: `tag=a&tag=b`. Two values have no text, and are written without `=`: a bare `name` is
// null, and a bare `name[]` is the empty array. So `name=` stays the empty string, and `name=null` the word.

/** The values under each name, where `null` stands for a name without `=`. */
export type QueryTexts = ReadonlyMap<string, readonly (string | null)[]>

interface QueryParameter extends Parameter {
  readonly nullable: boolean
  /** Whether every value but null is an array, so that one text is an array of one. */
  readonly list: boolean
}

export const inQuery = (parameter: Parameter): QueryParameter => {
  const types = new Set(parameter.types)
  const nullable = types.delete('null')
  return { ...parameter, types, nullable, list: parameter.item !== undefined && types.size === 1 }
}

const inOpenQuery = (name: string, list = false): QueryParameter => ({ ...openParameter(name), nullable: true, list })

const unescape = (text: string): string => decodeURIComponent(text.replaceAll('+', ' '))

/** Splits a URL's query. Express's own parsers differ between versions, and none tells `name` from `name=`. */
export const splitQuery = (search: string, faults: FieldError[]): QueryTexts => {
  const texts = new Map<string, (string | null)[]>()
  for (const pair of search === '' ? [] : search.split('&')) {
    const at = pair.indexOf('=')
    const written = at === -1 ? pair : pair.slice(0, at)
    try {
      const [name, text] = [unescape(written), at === -1 ? null : unescape(pair.slice(at + 1))]
      if (texts.get(name)?.push(text) === undefined) texts.set(name, [text])
    } catch {
      faults.push({ path: written, message: 'expected text, but its percent-escapes are not UTF-8' })
    }
  }
  return texts
}

const readParameter = (parameter: QueryParameter, query: QueryTexts): unknown => {
  const { name, item, list, nullable, optional } = parameter
  const texts = query.get(name)
  if (texts === undefined) {
    if (item === undefined) return undefined
    const items = query.get(`${name}[]`)?.filter((text) => text !== null)
    // Most clients leave an empty array out.
    return items?.map((text) => readText(item, text)) ?? (list && !optional ? [] : undefined)
  }
  const [first = null] = texts
  if (texts.length === 1 && first === null && nullable) return null
  if (texts.length === 1 && !list) return readText(parameter, first ?? '')
  return texts.map((text) => (item === undefined ? text : readText(item, text ?? '')))
}

/** Makes the function that gives the encoded form of a query, ready to be decoded. */
export const createQueryReader = (codec: UnknownCodec, what: string): ((query: QueryTexts) => unknown) => {
  const [open, declared] = [isOpen(codec), parametersOf(codec, what).map(inQuery)]
  return (query) => {
    const result = {}
    const parameters = open ? [...query.keys()].map((name) => inOpenQuery(name.replace(/\[\]$/, ''))) : declared
    for (const parameter of parameters) {
      const value = readParameter(parameter, query)
      if (value !== undefined) setField(result, parameter.name, value)
    }
    return withConvertedTexts(codec, result, { query: true })
  }
}

const writeParameter = (parameter: QueryParameter, value: unknown): string[] => {
  const { item, list, optional } = parameter
  const name = encodeURIComponent(parameter.name)
  if (value === undefined) return []
  if (value === null) return [name]
  if (!Array.isArray(value) || item === undefined || !list) {
    return [`${name}=${encodeURIComponent(writeText(parameter, value))}`]
  }
  if (value.length === 0) return optional ? [`${name}%5B%5D`] : []
  return value.map((one) => `${name}=${encodeURIComponent(writeText(item, one))}`)
}

/** Makes the reverse of a query's reader, which gives its `name=value` pairs. */
export const createQueryWriter = (codec: UnknownCodec, what: string): ((query: Fields) => string[]) => {
  const [open, declared] = [isOpen(codec), parametersOf(codec, what).map(inQuery)]
  return (query) =>
    (open ? Object.keys(query).map((name) => inOpenQuery(name, true)) : declared).flatMap((parameter) =>
      writeParameter(parameter, fieldOf(query, parameter.name)),
    )
}
