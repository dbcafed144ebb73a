import * as O from 'fp-ts/lib/Option.js'
import { andThen } from '../core/awaitable.js'
import { allowsProvider } from '../core/catalog.js'
import type { Context } from '../core/context.js'
import { show, tenantryError } from '../core/errors.js'
import { cacheable, type CacheKey } from '../core/memo.js'
import { memoize } from '../core/memoize.js'
import { checkKeys, isRecord } from '../core/options.js'
import type { Holder } from '../store/adapter.js'
import { tableFor } from '../store/cache/snapshot.js'
import { backendOf, type Store } from '../store/store.js'
import { valueIn, type Values } from '../store/values.js'
import type { Edit } from '../store/writer.js'
import type { FeatureChecker } from './checker.js'
import type { FeatureDefinition } from './definitions.js'
import loadMurmur from './murmur.cjs'
import type { FeatureValueResolver } from './resolvers.js'

export interface RollOut {
  /** A whole number from 0 to 100. 0 ends the roll-out. */
  readonly percent: number
  /** Default `'tenant'`. */
  readonly by?: 'tenant' | 'user'
}

/** One holder has all roll-outs, each under its toggle's name. */
export const rollOutHolder: Holder = Object.freeze({ area: 'features', tenantId: null, provider: 'P', key: '' })

const isPercent = (value: unknown): value is number =>
  typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= 100

const isUnit = (value: unknown): value is 'tenant' | 'user' => value === 'tenant' || value === 'user'

export const rollOutIn = (values: Values, name: string): Required<RollOut> | undefined => {
  const stored = valueIn(values, name)
  if (stored === undefined) return undefined
  if (isRecord(stored) && isPercent(stored.percent) && isUnit(stored.by)) {
    return { percent: stored.percent, by: stored.by }
  }
  throw tenantryError('unreadable-value', `The stored roll-out of ${show(name)} is not valid. Set it again, or end it.`)
}

const invalid = (message: string): Error => tenantryError('invalid-value', message)

/** The edit that starts, changes or ends a roll-out. One that no check would read is refused. */
export const rollOutEdit = (features: FeatureChecker, toggle: string | FeatureDefinition, rollOut: RollOut): Edit => {
  const feature = features.definition(toggle)
  const { name, kind } = feature
  checkKeys(rollOut, ['percent', 'by'], 'A roll-out', 'invalid-value')
  const { percent, by = 'tenant' } = rollOut
  if (!isPercent(percent)) throw invalid(`percent must be a whole number from 0 to 100, but is ${show(percent)}.`)
  if (!isUnit(by)) throw invalid(`A roll-out goes by "tenant" or by "user", but by is ${show(by)}.`)
  if (kind !== 'toggle') throw invalid(`Only a toggle can be rolled out, but the feature ${show(name)} is a ${kind}.`)
  if (percent === 0) return { holder: rollOutHolder, name, value: undefined }
  if (!features.resolvers.some((resolver) => resolver.name === 'P')) {
    throw invalid(`A roll-out needs the resolver "P". Add it with addAfter('E', rollOutResolver({ store })).`)
  }
  if (!allowsProvider(feature, 'P')) {
    throw invalid(`The feature ${show(name)} cannot be rolled out. Add "P" to its providers.`)
  }
  return { holder: rollOutHolder, name, value: { percent, by } }
}

let murmur: ReturnType<typeof loadMurmur> | undefined

/** From 1 to 100, as Unleash has it, so that a flag can move here with the same people in it. */
const bucketOf = (feature: string, id: string): number =>
  ((murmur ??= loadMurmur()).x86.hash32(Buffer.from(`${feature}:${id}`), 0) % 100) + 1

const reaches = ({ percent, by }: Required<RollOut>, feature: string, { tenantId, principal }: Context): boolean => {
  const id = by === 'user' ? principal?.userId : tenantId
  return typeof id === 'string' && bucketOf(feature, id) <= percent
}

const goesByUser = memoize((values: Values): boolean =>
  [...values.values()].some((stored) => isRecord(stored) && stored.by === 'user'),
)

const on = Object.freeze(O.some(true))

/**
 * Turns toggles on for the share of tenants or users that `rollOut` has set, and otherwise passes. Its name is `P`.
 *
 * @example
 * pipe(featureResolvers({ store }), addAfter('E', rollOutResolver({ store })))
 */
export const rollOutResolver = (options: { readonly store: Store }): FeatureValueResolver => {
  checkKeys(options, ['store'], 'rollOutResolver')
  const backend = backendOf(options.store, 'rollOutResolver')
  const table = tableFor(backend, rollOutHolder.area, rollOutHolder.provider)

  const resolve: FeatureValueResolver['resolve'] = ({ context, feature: { name, kind } }) => {
    if (kind !== 'toggle') return O.none
    return andThen(table(context).read(null, rollOutHolder.key), (values) => {
      const rollOut = rollOutIn(values, name)
      return rollOut !== undefined && reaches(rollOut, name, context) ? on : O.none
    })
  }

  // A tenant's users are all alike while no roll-out is known to go by user.
  const cacheKey: CacheKey = (context) => {
    const values = table(context).cached(null, rollOutHolder.key)
    return values === undefined || goesByUser(values) ? (context.principal?.userId ?? '') : ''
  }

  return cacheable({ name: 'P', resolve }, [backend.versions], cacheKey)
}
