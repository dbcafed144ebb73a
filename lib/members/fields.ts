// The checks of what members, keys and invitations are made from.
import { invalidValue, show } from '../core/errors.js'
import { checkId, type TenantId } from '../core/ids.js'
import { isValidDate } from '../core/kinds.js'
import { limits } from '../core/limits.js'
import { checkArgument } from '../core/options.js'
import { actorOf, checkWriteOptions, type WriteOptions } from '../store/write-options.js'
import { checkField, fieldError } from '../tenants/fields.js'

export const hourMs = 3_600_000
export const dayMs = 24 * hourMs

/** Who made a key or an invitation. */
export type Maker = {
  readonly tenantId: TenantId
  readonly userId?: string
  readonly clientId?: string
}

export const makerOf = (options: WriteOptions = {}): Maker | null => {
  checkWriteOptions(options)
  const by = actorOf(options.as ?? options.by)
  if (by === null) return null
  const { tenantId, userId, clientId } = by
  return { tenantId, ...(userId !== undefined && { userId }), ...(clientId !== undefined && { clientId }) }
}

/** `checkArgument`, whose refusal names its field. */
export function checkFieldValue(fits: boolean, field: string, expected: string, value: unknown): asserts fits {
  checkField(field, () => checkArgument(fits, field, expected, value))
}

export const checkRoles = (
  roles: readonly string[],
  method: string,
  fewest: number,
  most: number = limits.rolesPerCaller,
): string[] => {
  if (Array.isArray(roles) && roles.length >= fewest && roles.length <= most) {
    return [...new Set(Array.from(roles, (role) => checkId(role, 'A role')))]
  }
  const given = Array.isArray(roles) ? roles.length : show(roles)
  throw invalidValue(`${method} takes an array of ${fewest} to ${most} roles, but got ${given}.`)
}

/** The roles of a key or an invitation. */
export const checkRolesField = (roles: readonly string[], what: string, fewest: number): string[] =>
  checkField('roles', () => checkRoles(roles, what, fewest, limits.rolesPerSecret))

/** The time as it is stored. It must lie after `now`, and by no more than `mostDays`. */
export const checkUntil = (until: Date, now: number, mostDays = Infinity): string => {
  checkFieldValue(isValidDate(until), 'until', 'a valid Date', until)
  if (until.getTime() <= now) throw fieldError('until', `until must be in the future, but is ${until.toISOString()}.`)
  if (until.getTime() > now + mostDays * dayMs) {
    const most = mostDays === 1 ? 'a day' : `${mostDays} days`
    throw fieldError('until', `until may be ${most} from now at most, but is ${until.toISOString()}.`)
  }
  return until.toISOString()
}

/** The roles once one of them is removed, or renamed to `name`. */
export const rolesWithout = (roles: readonly string[], role: string, name: string | undefined): string[] =>
  roles.flatMap((one) => (one === role ? (name ?? []) : one))
