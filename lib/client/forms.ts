import { isContent } from '../contracts/binary.js'
import { type FieldEncoding, type FieldEncodings, isJsonType } from '../contracts/encoding.js'
import type { Fields } from '../contracts/objects.js'
import { isBlob, isPlainObject } from '../core/kinds.js'
import { encodingOf, isPresent, pairsOf, textIn, textOf } from './styles.js'

const hasStyle = ({ style, explode, allowReserved }: FieldEncoding): boolean =>
  (style ?? explode ?? allowReserved) !== undefined

/** A field with no style repeats for each item of a list, unless the list as a whole is to be JSON. */
const itemsOf = (value: unknown, { contentType = '' }: FieldEncoding): unknown[] =>
  (Array.isArray(value) && (!isJsonType(contentType) || value.some(isContent)) ? value : [value]).filter(isPresent)

export const urlEncodedForm = (form: Fields, fields: FieldEncodings | undefined): string =>
  Object.entries(form)
    .flatMap(([name, value]) => {
      const encoding = encodingOf(fields, name)
      if (hasStyle(encoding)) return pairsOf(name, value, { ...encoding, contentType: undefined })
      const { contentType = 'text/plain' } = encoding
      return itemsOf(value, encoding).flatMap((item) => pairsOf(name, item, { contentType }))
    })
    .map((pair) => pair.join('='))
    .join('&')

interface Part {
  readonly name: string
  readonly content: string | Uint8Array | ArrayBuffer | Blob
  readonly type?: string | undefined
  readonly filename?: string
}

const partOf = (name: string, value: unknown, { contentType }: FieldEncoding): Part => {
  // A document may list several types, or a wildcard.
  const stated = contentType
    ?.split(',')
    .find((type) => !type.includes('*'))
    ?.trim()
  if (isContent(value)) {
    const { type, name: filename }: { type?: string; name?: string } = isBlob(value) ? value : {}
    return { name, content: value, type: type || stated || 'application/octet-stream', filename: filename || 'blob' }
  }
  const type = stated ?? (isPlainObject(value) || Array.isArray(value) ? 'application/json' : undefined)
  return { name, type, content: type === undefined ? textOf(value) : textIn(type, value) }
}

/** As browsers write a name. */
const quoted = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`

/** `FormData` cannot give a type to a part that is no file, and services such as Spring's need that for JSON. */
export const multipartForm = (form: Fields, fields: FieldEncodings | undefined): { type: string; body: Blob } => {
  const parts = Object.entries(form).flatMap(([name, value]): Part[] => {
    const encoding = encodingOf(fields, name)
    if (!hasStyle(encoding) || [value].flat().some(isContent)) {
      return itemsOf(value, encoding).map((item) => partOf(name, item, encoding))
    }
    const pairs = pairsOf(name, value, { ...encoding, contentType: undefined }, false)
    return pairs.map(([name, content]) => ({ name, content }))
  })
  const boundary = `tenantry-${crypto.getRandomValues(new Uint32Array(4)).join('')}`
  const pieces = parts.flatMap(({ name, content, type, filename }) => [
    `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}`,
    filename === undefined ? '' : `; filename=${quoted(filename)}`,
    type === undefined ? '' : `\r\nContent-Type: ${type}`,
    '\r\n\r\n',
    content as Blob,
    '\r\n',
  ])
  return { type: `multipart/form-data; boundary=${boundary}`, body: new Blob([...pieces, `--${boundary}--\r\n`]) }
}
