import * as t from 'io-ts'
import { decodeOrThrow } from '../core/codecs.js'
import { isTenantryError, show } from '../core/errors.js'
import { isPlainObject, isValidDate } from '../core/kinds.js'
import { memoize } from '../core/memoize.js'
import { type Values, versionOf } from '../store/values.js'
import type { BillingCycle, BillingMonth } from './billing.js'
import { type Tenant, trialOf } from './tenant.js'

// How the fields of a tenant are stored. docs/stored-format.md describes them.

const IsoDate = new t.Type<Date, string>(
  'an ISO date',
  (value): value is Date => value instanceof Date,
  (text, context) => {
    const date = new Date(typeof text === 'string' ? text : NaN)
    return date.toJSON() === text && text !== null ? t.success(date) : t.failure(text, context)
  },
  (date) => date.toISOString(),
)

const Quantity = t.refinement(t.number, (count) => Number.isSafeInteger(count) && count > 0, 'a positive integer')

const StoredTenant = t.intersection([
  t.type({ id: t.string }),
  t.partial({
    name: t.string,
    edition: t.string,
    active: t.boolean,
    trial: t.type({ edition: t.string, until: IsoDate }),
    billingAnchor: IsoDate,
    addOns: t.record(t.string, Quantity),
  }),
])

const StoredCycle = t.partial({ billingAnchor: IsoDate, billingPeriod: t.type({ startsAt: IsoDate, endsAt: IsoDate }) })

const decode = <A>(codec: t.Type<A, unknown>, fields: object, values: Values): A =>
  decodeOrThrow(codec, fields, { what: `The stored tenant ${show(values.get('id'))}`, code: 'unreadable-value' })

/** The tenant in a record that has an `id`. */
export const tenantIn = (values: Values): Tenant => {
  const { billingPeriod, ...fields } = Object.fromEntries(values)
  const tenant = decode(StoredTenant, fields, values)
  return { ...tenant, active: tenant.active ?? true }
}

/** Stands for a damaged record where one must not fail the rest. It is never active. */
export const damagedTenant = (id: string, error: unknown): Tenant => {
  if (!isTenantryError(error, 'unreadable-value')) throw error
  return { id, active: false, unreadable: error.message }
}

type EditedFields = Required<Pick<Tenant, 'id' | 'active' | 'addOns'>> & {
  readonly [Field in 'name' | 'edition' | 'trial' | 'billingAnchor']-?: NonNullable<Tenant[Field]> | null
}

/** The fields that an edit can change. In an application's own directory, fields of these names may mean something else. */
export const editedFieldsOf = (tenant: Tenant): EditedFields => {
  const { id, name, edition, active = true, billingAnchor, addOns } = tenant
  const trial = trialOf(tenant)
  return {
    id,
    name: name ?? null,
    edition: edition ?? null,
    active,
    trial: trial === undefined ? null : { edition: trial.edition, until: trial.until },
    billingAnchor: isValidDate(billingAnchor) ? billingAnchor : null,
    addOns: isPlainObject(addOns) && Object.values(addOns).every(Number.isSafeInteger) ? addOns : {},
  }
}

export const versionOfTenant = (tenant: Tenant): string => versionOf(editedFieldsOf(tenant))

export const billingCycleIn = memoize((values: Values): BillingCycle => {
  const { billingAnchor, billingPeriod: period } = decode(StoredCycle, Object.fromEntries(values), values)
  const carried = period && { startsAt: period.startsAt.getTime(), endsAt: period.endsAt.getTime() }
  return { anchor: billingAnchor, carried }
})

/** The cycle that a new anchor replaces. A damaged one counts as the calendar, so that saving an anchor mends it. */
export const replacedCycleIn = (values: Values): BillingCycle =>
  StoredCycle.decode(Object.fromEntries(values))._tag === 'Right' ? billingCycleIn(values) : {}

export const storedMonth = ({ startsAt, endsAt }: BillingMonth): Readonly<Record<keyof BillingMonth, string>> => ({
  startsAt: new Date(startsAt).toISOString(),
  endsAt: new Date(endsAt).toISOString(),
})
