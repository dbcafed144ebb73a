import { type Awaitable, andThen } from '../core/awaitable.js'
import type { Context } from '../core/context.js'
import { cacheable, derivedFrom } from '../core/memo.js'
import { checkDefinition } from '../core/options.js'
import type { TenantLookup } from '../tenants/lookup.js'
import { addOnsOf } from '../tenants/tenant.js'
import type { FeatureDefinition } from './definitions.js'
import type { AddOns } from './plans.js'
import { subscriberFinder } from './subscriber.js'

/** What one of the tenant's add-ons gives to a feature. */
export interface AddOnPart {
  readonly name: string
  readonly quantity: number
  /** What all its units add, or `true` for a toggle. */
  readonly value: number | true
}

/** Gives the parts that the tenant's add-ons have in a feature, in the order of the add-ons' definitions. */
export type AddOnFinder = (context: Context, feature: FeatureDefinition) => Awaitable<readonly AddOnPart[]>

const noParts: readonly AddOnPart[] = Object.freeze([])

export const addOnFinder = (addOns: AddOns, tenants: TenantLookup | undefined): AddOnFinder => {
  const byFeature = new Map<string, { readonly name: string; readonly each: number | true }[]>()
  for (const [name, { features }] of Object.entries(addOns)) {
    for (const [feature, each] of Object.entries(features)) {
      byFeature.set(feature, [...(byFeature.get(feature) ?? []), { name, each: each as number | true }])
    }
  }
  if (byFeature.size === 0) return cacheable(() => noParts)
  checkDefinition(tenants !== undefined, 'createFeatureChecker needs tenants, the tenant directory, to use addOns.')
  const findSubscriber = subscriberFinder(tenants, 'createFeatureChecker')

  const find: AddOnFinder = (context, feature) => {
    const offered = byFeature.get(feature.name)
    if (offered === undefined) return noParts
    return andThen(findSubscriber(context), (tenant) => {
      const held = new Map(tenant && addOnsOf(tenant))
      return offered.flatMap(({ name, each }) => {
        const quantity = held.get(name)
        return quantity === undefined ? [] : [{ name, quantity, value: each === true || each * quantity }]
      })
    })
  }
  return derivedFrom(find, [findSubscriber])
}

/** The pipeline's value with at least one part added. Only what is unlimited in itself passes the feature's `max`. */
export const addUp = ({ input, codec }: FeatureDefinition, base: unknown, parts: readonly AddOnPart[]): unknown => {
  if (input.type !== 'number') return true
  const numbers = [base, ...parts.map(({ value }) => value)] as number[]
  if (numbers.includes(Infinity) && codec.is(Infinity)) return Infinity
  const sum = numbers.reduce((total, number) => total + number)
  return Math.min(sum, input.max ?? Number.MAX_VALUE)
}
