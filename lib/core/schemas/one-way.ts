// A Standard Schema only validates, so what it would read back is found by trying.
import { orUndefined } from '../errors.js'
import { isDate, isMap, isPlainObject, isSet } from '../kinds.js'
import { isRecord } from '../options.js'

/** What JSON makes of a value, or the value itself if it makes nothing. */
export const asJson = (value: unknown): unknown => {
  const text = orUndefined(() => JSON.stringify(value, (_key, item) => (typeof item === 'bigint' ? `${item}` : item)))
  return text === undefined ? value : JSON.parse(text)
}

/** The path at which `read` first differs from `given`, if any. A field that the schema dropped is no difference. */
export const differenceOf = (read: unknown, given: unknown): string[] | undefined => {
  if (read === given) return undefined
  if (typeof read !== 'object' || read === null || typeof given !== 'object' || given === null) return []
  if (isDate(read) || isDate(given)) return isDate(read) && isDate(given) && +read === +given ? undefined : []
  if (isSet(read) || isMap(read) || isSet(given) || isMap(given)) {
    const alike = (isSet(read) && isSet(given)) || (isMap(read) && isMap(given))
    return alike ? differenceOf([...read], [...given]) : []
  }
  if (Array.isArray(read) ? !Array.isArray(given) || read.length !== given.length : Array.isArray(given)) return []
  if (!Array.isArray(read) && !isPlainObject(read)) {
    return read.constructor === given.constructor ? differenceOf(asJson(read), asJson(given)) : []
  }
  for (const [key, item] of Object.entries(read)) {
    const path = differenceOf(item, (given as Record<string, unknown>)[key])
    if (path !== undefined) return [key, ...path]
  }
  return undefined
}

/** `input` without the fields that are missing from `output`. */
export const keptPart = (input: unknown, output: unknown): unknown => {
  if (Array.isArray(input) && Array.isArray(output)) return input.map((item, at) => keptPart(item, output[at]))
  if (!isRecord(input) || !isPlainObject(output)) return input
  const kept = Object.keys(input).filter((key) => Object.hasOwn(output, key))
  return Object.fromEntries(kept.map((key) => [key, keptPart(input[key], output[key])]))
}
