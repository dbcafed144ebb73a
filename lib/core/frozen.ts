import { tenantryError } from './errors.js'
import { isDate, isMap, isPlainObject, isRegExp, isSet } from './kinds.js'
import { limits } from './limits.js'
import { memoize } from './memoize.js'

const refuseChange = (): never => {
  throw new TypeError('This value is shared between callers and cannot be changed. Change a copy.')
}

/** `Object.freeze` does not stop the methods of a date, map or set, so those that change it are hidden. */
const sealed = <A extends object>(value: A, mutators: readonly string[]): A => {
  for (const name of mutators) Object.defineProperty(value, name, { value: refuseChange })
  return Object.freeze(value)
}

const dateSetters = Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith('set'))

/** A frozen copy of an array, plain object, date, set or map, whose items go through `inner`. An instance has none. */
export const frozenLevel = (value: object, inner: (item: unknown) => unknown): object | undefined => {
  if (Array.isArray(value)) return Object.freeze(Array.from(value, inner))
  if (isPlainObject(value)) {
    // A spread defines its keys, so `__proto__` stays an ordinary one.
    const fields: Record<string, unknown> = { ...value }
    for (const key of Object.keys(fields)) if (typeof fields[key] === 'object') fields[key] = inner(fields[key])
    return Object.freeze(fields)
  }
  if (isDate(value)) return sealed(new Date(value), dateSetters)
  if (isSet(value)) return sealed(new Set([...value].map(inner)), ['add', 'delete', 'clear'])
  if (isMap(value)) {
    return sealed(new Map([...value].map(([key, item]) => [key, inner(item)])), ['set', 'delete', 'clear'])
  }
  return undefined
}

const copy = (value: unknown, depth: number): unknown => {
  if (typeof value !== 'object' || value === null) return value
  if (depth >= limits.valueDepth) {
    throw tenantryError('invalid-value', `A value may nest ${limits.valueDepth} levels deep, and not contain itself.`)
  }
  const copied = frozenLevel(value, (item) => copy(item, depth + 1))
  // Only its class knows how to copy an instance. Bytes cannot be frozen, and a frozen pattern cannot always match.
  return copied ?? (ArrayBuffer.isView(value) || isRegExp(value) ? value : Object.freeze(value))
}

/** A deeply frozen copy, safe to hand to many callers. */
export const frozenCopy = <A>(value: A): A => copy(value, 0) as A

const plainPrototypes: readonly unknown[] = [null, ...[Object, Array, Date, Set, Map].map(({ prototype }) => prototype)]

/** Whether a frozen copy holds anything that can still be changed. */
export const holdsInstance = memoize((value: object): boolean => {
  const items: unknown[] = value instanceof Map || value instanceof Set ? [...value.values()] : Object.values(value)
  return (
    !plainPrototypes.includes(Object.getPrototypeOf(value)) ||
    items.some((item) => typeof item === 'object' && item !== null && holdsInstance(item))
  )
})
