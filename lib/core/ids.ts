import { type ErrorCode, show, tenantryError } from './errors.js'
import { limits } from './limits.js'

/** A tenant's id, or `null` for the host. */
export type TenantId = string | null

/** Length counts characters, and a character takes up to two UTF-16 units. */
export const isId = (value: unknown): value is string =>
  typeof value === 'string' &&
  value.length > 0 &&
  (value.length <= limits.idLength || (value.length <= 2 * limits.idLength && [...value].length <= limits.idLength))

/** Returns `value` if it is an id or a name. `what` begins the message, as in `'A role'`. */
export const checkId = (value: unknown, what: string, code: ErrorCode = 'invalid-value'): string => {
  if (isId(value)) return value
  throw tenantryError(code, `${what} must be a string of 1 to ${limits.idLength} characters, but is ${show(value)}.`)
}

/** Only an explicit `null` is the host. */
export const checkTenantId = (value: unknown, code: ErrorCode = 'invalid-value'): TenantId => {
  if (value === null || isId(value)) return value
  const expected = `a string of 1 to ${limits.idLength} characters, or null for the host`
  throw tenantryError(code, `tenantId must be ${expected}, but is ${show(value)}.`)
}

/** Orders ids by code point, as a database orders UTF-8 bytes. */
export const compareIds = (left: string, right: string): number => {
  let at = 0
  while (at < left.length && left.codePointAt(at) === right.codePointAt(at)) at++
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1)
}
