import { type ErrorCode, show, tenantryError } from './errors.js'
import { didYouMean } from './suggest.js'

export const isRecord = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** Refuses anything but an object with known keys, because a misspelt option would silently drop a safeguard. */
export const checkKeys = (
  value: unknown,
  known: readonly string[],
  what: string,
  code: ErrorCode = 'invalid-definition',
): void => {
  if (!isRecord(value)) throw tenantryError(code, `${what} takes an object, but got ${show(value)}.`)
  for (const key of Object.keys(value)) {
    if (known.includes(key)) continue
    const remedy = didYouMean(key, known) || ` It takes ${known.join(', ')}.`
    throw tenantryError(code, `${what} does not take ${show(key)}.${remedy}`)
  }
}

/** Refuses a set-up mistake. */
export function checkDefinition(condition: unknown, message: string): asserts condition {
  if (!condition) throw tenantryError('invalid-definition', message)
}

/** `checkArgument` for an option of a factory, whose fault is a set-up mistake. */
export function checkSetUp(fits: boolean, what: string, expected: string, value: unknown): asserts fits {
  checkArgument(fits, what, expected, value, 'invalid-definition')
}

/** Refuses an option that is given with another `typeof` than `types` states. */
export const checkTypes = <Options extends object>(
  options: Options,
  types: { readonly [Key in keyof Options]?: 'boolean' | 'function' | 'number' | 'string' },
  what: string,
): void => {
  for (const [key, type] of Object.entries(types)) {
    const value = options[key as keyof Options]
    if (value !== undefined && typeof value !== type) {
      throw tenantryError('invalid-definition', `${what}: ${key} must be a ${String(type)}, but is ${show(value)}.`)
    }
  }
}

/** Refuses a value that does not fit, as in `limit must be a whole number, but is "ten".` */
export function checkArgument(
  fits: boolean,
  what: string,
  expected: string,
  value: unknown,
  code: ErrorCode = 'invalid-value',
): asserts fits {
  if (!fits) throw tenantryError(code, `${what} must be ${expected}, but is ${show(value)}.`)
}

/** It goes by shape, since another copy or build of a package has other classes. */
export const hasMethods = (value: unknown, ...names: readonly string[]): boolean =>
  isRecord(value) && names.every((name) => typeof value[name] === 'function')

/** Refuses at set-up a part that lacks a method. `needs` begins the message, as in `'liftQuota needs a quota'`. */
export const checkPart = <Part>(part: Part | undefined, methods: readonly (keyof Part)[], needs: string): Part => {
  if (methods.every((method) => typeof part?.[method] === 'function')) return part as Part
  throw tenantryError('invalid-definition', `${needs}, but got ${show(part)}.`)
}
