import { fieldOf } from '../../contracts/objects.js'
import { show, tenantryError } from '../../core/errors.js'
import { isRecord } from '../../core/options.js'

/** A value of an OpenAPI document with its JSON pointer, so that every error can say where it is. */
export interface Place {
  readonly value: unknown
  readonly pointer: string
  readonly document: unknown
}

export const rootOf = (document: unknown): Place => ({ value: document, pointer: '#', document })

export const at = (place: Place, key: string): Place => ({
  value: get(place, key),
  pointer: `${place.pointer}/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`,
  document: place.document,
})

export const get = (place: Place, key: string): unknown => fieldOf(Object(place.value) as Record<string, unknown>, key)

export const textAt = (place: Place, key: string): string | undefined => {
  const value = get(place, key)
  return typeof value === 'string' && value !== '' ? value : undefined
}

export const isScalar = (value: unknown): value is string | number | boolean =>
  /^(string|number|boolean)$/.test(typeof value)

/** Control characters from a document must not reach a terminal. */
export const printable = (text: string): string => text.replace(/\p{Cc}/gu, '\uFFFD')

export const cannotExpress = ({ pointer }: Place, reason: string): Error =>
  tenantryError('invalid-definition', printable(`${pointer}: ${reason}`))

/** The members of an object, which may be absent. */
export const entriesAt = (place: Place): [string, Place][] => {
  if (place.value === undefined || place.value === null) return []
  if (!isRecord(place.value)) throw cannotExpress(place, `Expected an object, but got ${show(place.value)}.`)
  return Object.keys(place.value).map((key) => [key, at(place, key)])
}

/** The items of an array, which may be absent. */
export const itemsAt = (place: Place): Place[] => {
  if (place.value === undefined || place.value === null) return []
  if (!Array.isArray(place.value)) throw cannotExpress(place, `Expected an array, but got ${show(place.value)}.`)
  return place.value.map((_, index) => at(place, String(index)))
}
