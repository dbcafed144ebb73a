import { type ErrorCode, orUndefined, tenantryError } from './errors.js'
import { isPlainObject } from './kinds.js'
import { limits } from './limits.js'

export type Json = null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json }

const faultIn = (value: unknown, depth: number): string | undefined => {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return undefined
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : `holds ${value}, which JSON cannot`
  if (typeof value !== 'object') return `holds a value of type ${typeof value}, which JSON cannot`
  if (depth >= limits.valueDepth) return `nests more than ${limits.valueDepth} levels deep`
  if (!Array.isArray(value) && !isPlainObject(value)) {
    const kind = (value.constructor as { name?: string } | undefined)?.name || 'class instance'
    return `holds a ${kind}, which JSON cannot. Use a codec that encodes it`
  }
  const items: unknown[] = Array.isArray(value) ? value : Object.values(value).filter((item) => item !== undefined)
  for (const item of items) {
    const fault = faultIn(item, depth + 1)
    if (fault !== undefined) return fault
  }
  return undefined
}

export const isJson = (value: unknown): value is Json => faultIn(value, 0) === undefined

/** Returns `value` if JSON gives it back unchanged and it is within the limits. The message never shows the value. */
export const checkJson = (value: unknown, what: string, code: ErrorCode = 'invalid-value'): Json => {
  const fault = faultIn(value, 0)
  if (fault !== undefined) throw tenantryError(code, `${what} ${fault}.`)
  if (new TextEncoder().encode(JSON.stringify(value)).length > limits.valueBytes) {
    throw tenantryError(code, `${what} is larger than ${limits.valueBytes} bytes as JSON. Keep it in a blob instead.`)
  }
  return value as Json
}

/** The value that a text spells as JSON within the limits, if it does. */
export const jsonIn = (text: string): Json | undefined => orUndefined(() => checkJson(JSON.parse(text), 'The text'))
