import { isPlainObject } from '../core/kinds.js'
import { isRecord } from '../core/options.js'

// Fields are named by callers and documents, so `__proto__` and `constructor` must be names like any other.

export type Fields = Readonly<Record<string, unknown>>

/** A getter of the value's class counts as a field, but what every object inherits does not. */
export const fieldOf = (value: Fields, name: string): unknown => {
  const field = value[name]
  return field === undefined || Object.hasOwn(value, name) || !(name in Object.prototype) ? field : undefined
}

export const setField = (target: Record<string, unknown>, name: string, value: unknown): void => {
  if (name !== '__proto__') target[name] = value
  else Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true })
}

export const mapValues = <A>(object: Record<string, A>, change: (value: A, key: string) => unknown): Fields =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]))

/** Joins what two members of an intersection made of `original`. A conversion wins over a value left as it was. */
export const merge = (left: unknown, right: unknown, original: unknown): unknown => {
  if (left === right) return left
  if (Array.isArray(left) && Array.isArray(right) && Array.isArray(original)) {
    return left.map((item, at) => merge(item, right[at], original[at]))
  }
  if (!isPlainObject(left) || !isPlainObject(right) || !isRecord(original)) return right === original ? left : right
  const result = { ...left }
  for (const [name, value] of Object.entries(right)) {
    setField(result, name, Object.hasOwn(left, name) ? merge(left[name], value, fieldOf(original, name)) : value)
  }
  return result
}

/** How many values there are in `value`, at every depth. */
export const weigh = (value: unknown): number =>
  Array.isArray(value) || isPlainObject(value)
    ? Object.values(value).reduce<number>((sum, item) => sum + weigh(item), 1)
    : Number(value !== undefined)
