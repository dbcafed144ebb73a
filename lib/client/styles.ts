// Parameters and form fields in the styles of OpenAPI, which are those of RFC 6570. Null and an empty list have no text.
import { type FieldEncoding, type FieldEncodings, isJsonType } from '../contracts/encoding.js'
import { fieldOf, type Fields } from '../contracts/objects.js'
import { isValidDate } from '../core/kinds.js'

/** A name and its text. */
export type Pair = readonly [string, string]

type Escape = (text: string) => string

export const encodingOf = (fields: FieldEncodings | undefined, name: string): FieldEncoding =>
  (fieldOf(fields ?? {}, name) as FieldEncoding | undefined) ?? {}

export const isPresent = (value: unknown): boolean => value !== undefined && value !== null

const isScalar = (value: unknown): boolean => typeof value !== 'object' || isValidDate(value)

export const textOf = (value: unknown): string =>
  isValidDate(value) ? value.toISOString() : typeof value === 'object' ? JSON.stringify(value) : String(value)

/** A value's text in a media type, where even a string is quoted if that is JSON. */
export const textIn = (contentType: string, value: unknown): string =>
  isJsonType(contentType) ? JSON.stringify(value) : textOf(value)

const entriesOf = (value: unknown): [string, unknown][] =>
  Object.entries(value as object).filter(([, item]) => isPresent(item))

/** The texts of a list's items, or an object's keys and values in turn. */
const textsOf = (value: unknown): string[] =>
  isScalar(value)
    ? [textOf(value)]
    : entriesOf(value).flatMap(([key, item]) => (Array.isArray(value) ? textOf(item) : [key, textOf(item)]))

/** OpenAPI defines one level of `name[key]`. Deeper ones are written as Stripe, Rails, PHP and qs read them. */
const bracketed = (name: string, value: unknown, escape: Escape): Pair[] =>
  isScalar(value)
    ? [[name, escape(textOf(value))]]
    : entriesOf(value).flatMap(([key, item]) => bracketed(`${name}[${escape(key)}]`, item, escape))

const repeated = (name: string, value: unknown, escape: Escape): Pair[] =>
  Array.isArray(value) && value.every((item) => !isPresent(item) || isScalar(item))
    ? textsOf(value).map((text) => [name, escape(text)])
    : bracketed(name, value, escape)

/** `#`, `&`, `=` and `+` stay escaped, since they would change what the query says. */
const keepingReserved: Escape = (text) =>
  encodeURIComponent(text).replace(/%(24|2C|2F|3A|3B|3F|40|5B|5D)/g, decodeURIComponent)

/** The pairs of one query parameter or form field. In a URL they are escaped, and in a multipart body they are not. */
export const pairsOf = (given: string, value: unknown, encoding: FieldEncoding, inUrl = true): Pair[] => {
  const { style = 'form', explode = style === 'form', allowReserved, contentType } = encoding
  const escape: Escape = !inUrl ? String : allowReserved ? keepingReserved : encodeURIComponent
  const name = inUrl ? encodeURIComponent(given) : given
  if (!isPresent(value)) return []
  if (contentType !== undefined) return [[name, escape(textIn(contentType, value))]]
  if (style === 'deepObject' || isScalar(value)) return bracketed(name, value, escape)
  if (explode && Array.isArray(value)) return repeated(name, value, escape)
  if (explode) return entriesOf(value).flatMap(([key, item]) => repeated(escape(key), item, escape))
  const delimiter = style === 'spaceDelimited' ? escape(' ') : style === 'pipeDelimited' ? escape('|') : ','
  const texts = textsOf(value)
  return texts.length === 0 ? [] : [[name, texts.map(escape).join(delimiter)]]
}

export const queryPairs = (query: Fields, fields: FieldEncodings | undefined): string[] =>
  Object.entries(query)
    .flatMap(([name, value]) => pairsOf(name, value, encodingOf(fields, name)))
    .map((pair) => pair.join('='))

/** The escaped text of a path's parameter. */
export const pathText = (name: string, value: unknown, { style, explode, contentType }: FieldEncoding): string => {
  if (!isPresent(value)) return ''
  if (contentType !== undefined) return encodeURIComponent(textIn(contentType, value))
  const keyed = explode === true && !isScalar(value) && !Array.isArray(value)
  const texts = keyed
    ? entriesOf(value).map(([key, item]) => `${encodeURIComponent(key)}=${encodeURIComponent(textOf(item))}`)
    : textsOf(value).map(encodeURIComponent)
  if (style === 'label') return `.${texts.join(explode ? '.' : ',')}`
  if (style !== 'matrix') return texts.join(',')
  const prefix = keyed ? ';' : `;${encodeURIComponent(name)}=`
  return prefix + texts.join(explode ? prefix : ',')
}
