import { type ErrorCode, show, tenantryError } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { isPlainObject, isValidDate } from '../core/kinds.js'
import { checkArgument, checkKeys, isRecord } from '../core/options.js'
import { didYouMean } from '../core/suggest.js'
import { checkField, fieldError } from './fields.js'

/** `edition` is in force before `until`, and the tenant's own from then on. */
export interface Trial {
  readonly edition: string
  readonly until: Date
}

/** A map from an add-on's name to its quantity. */
export type AddOnQuantities = Readonly<Record<string, number>>

export interface Tenant {
  readonly id: string
  readonly name?: string
  readonly edition?: string
  /** Default true. */
  readonly active?: boolean
  readonly trial?: Trial
  /** Billing months renew at its day and time, in UTC. */
  readonly billingAnchor?: Date
  readonly addOns?: AddOnQuantities
  /** Only in a list: why the stored record cannot be read. Such a tenant has no other fields, and is not active. */
  readonly unreadable?: string
}

type Subscription = Pick<Tenant, 'edition' | 'trial' | 'addOns'>

/** Other years have no ISO form of the usual length, and mostly come from a timestamp in the wrong unit. */
export const checkDate = (value: unknown, what: string, code: ErrorCode = 'invalid-value'): Date => {
  if (isValidDate(value) && value.getUTCFullYear() >= 1 && value.getUTCFullYear() <= 9999) return new Date(value)
  const given = isValidDate(value) ? value.toISOString() : isRecord(value) ? 'not a valid one' : show(value)
  throw tenantryError(code, `${what} must be a Date in the years 1 to 9999, but is ${given}.`)
}

export const checkTrial = (trial: Trial): Trial => {
  checkKeys(trial, ['edition', 'until'], 'A trial', 'invalid-value')
  return {
    edition: checkField('trial.edition', () => checkId(trial.edition, 'trial.edition')),
    until: checkField('trial.until', () => checkDate(trial.until, 'trial.until')),
  }
}

/** The add-ons that are held. A quantity of 0, as billing services report for an emptied item, is left out. */
const heldAddOns = (addOns: unknown, code: ErrorCode): [string, number][] => {
  checkArgument(isPlainObject(addOns), 'addOns', 'a plain object from name to quantity', addOns, code)
  return Object.entries(addOns).filter((entry): entry is [string, number] => {
    const [name, quantity] = entry
    if (Number.isSafeInteger(quantity) && (quantity as number) >= 0) return quantity !== 0
    const message = `The quantity of the add-on ${show(name)} must be a whole number, 0 or more, but is ${show(quantity)}.`
    throw code === 'invalid-value' ? fieldError(`addOns.${name}`, message) : tenantryError(code, message)
  })
}

export const checkAddOns = (addOns: AddOnQuantities, known: ReadonlyMap<string, unknown>): AddOnQuantities => {
  const held = heldAddOns(addOns, 'invalid-value')
  const unknown = Object.keys(addOns).find((name) => !known.has(name))
  if (unknown === undefined) return Object.fromEntries(held)
  const remedy = didYouMean(unknown, known.keys()) || ' Define it in the option addOns.'
  throw fieldError(`addOns.${unknown}`, `There is no add-on ${show(unknown)}.${remedy}`)
}

// An application's own lookup may give rows whose `trial` or `addOns` mean something else. So these fields are checked
// by the functions below, when they are used, and not when the tenant is found.

/** The tenant's trial, whether or not it has ended. */
export const trialOf = ({ trial }: Subscription): Trial | undefined => {
  if (!isRecord(trial) || !('edition' in trial && 'until' in trial)) return undefined
  checkId(trial.edition, "The edition of a tenant's trial", 'resolver-failed')
  if (!isValidDate(trial.until)) checkDate(trial.until, "The end of a tenant's trial", 'resolver-failed')
  return trial
}

/** The trial that runs at `time`, in milliseconds since 1970. */
export const runningTrial = (tenant: Subscription, time: number): Trial | undefined => {
  const trial = trialOf(tenant)
  return trial !== undefined && time < trial.until.getTime() ? trial : undefined
}

export const editionInForce = (tenant: Subscription, time: number): string | undefined =>
  runningTrial(tenant, time)?.edition ?? tenant.edition ?? undefined

/** The name and the positive quantity of each add-on that the tenant holds. */
export const addOnsOf = ({ addOns }: Subscription): readonly (readonly [string, number])[] =>
  heldAddOns(addOns ?? {}, 'resolver-failed')
