import { isArrayBuffer, isBlob, isBytes } from '../core/kinds.js'
import { limits } from '../core/limits.js'
import { checkDefinition, checkKeys, checkSetUp, isRecord } from '../core/options.js'

/** A body or a response of bytes. */
export interface Binary {
  readonly binary: true
  /** Media types such as `image/png` or `image/*`. */
  readonly contentTypes: readonly string[]
  /** The most that a request may bring. */
  readonly maxBytes: number
}

export const isBinary = (value: unknown): value is Binary => isRecord(value) && value.binary === true

export const isContent = (value: unknown): value is Uint8Array | ArrayBuffer | Blob =>
  isBytes(value) || isArrayBuffer(value) || isBlob(value)

/** The type to send when nobody names one. */
export const defaultContentType = ({ contentTypes }: Binary): string =>
  contentTypes.find((type) => !type.includes('*')) ?? 'application/octet-stream'

/**
 * Stands for bytes as an endpoint's `body` or `response`.
 *
 * @example
 * endpoint({ method: 'PUT', path: '/logo', access: 'authenticated', body: binary({ contentTypes: ['image/png'] }) })
 */
export const binary = (options: Partial<Omit<Binary, 'binary'>> = {}): Binary => {
  checkKeys(options, ['contentTypes', 'maxBytes'], 'binary')
  const { contentTypes = ['application/octet-stream'], maxBytes = limits.bodyBytes } = options
  checkDefinition(
    Array.isArray(contentTypes) &&
      contentTypes.length > 0 &&
      contentTypes.every((type) => typeof type === 'string' && /^(\*\/\*|[\w.+-]+\/(\*|[\w.+-]+))$/.test(type)),
    'binary: contentTypes must be a list of media types, such as "image/png" or "image/*".',
  )
  checkSetUp(Number.isSafeInteger(maxBytes) && maxBytes > 0, 'binary: maxBytes', 'a positive integer', maxBytes)
  const types = Object.freeze(contentTypes.map((type: string) => type.toLowerCase()))
  return Object.freeze({ binary: true, contentTypes: types, maxBytes })
}
