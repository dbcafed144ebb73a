import { tenantryError } from '../core/errors.js'
import { checkId, checkTenantId, type TenantId } from '../core/ids.js'
import { checkKeys } from '../core/options.js'
import type { Holder } from '../store/adapter.js'
import { editing, needing } from '../store/command.js'
import { backendOf, type Store } from '../store/store.js'
import { checkChanges, writeOptionNames, type WriteOptions } from '../store/write-options.js'
import type { Edit } from '../store/writer.js'
import { editionFeaturesHolder } from '../tenants/editions.js'
import { checkFeatureChecker, type FeatureChecker } from './checker.js'
import type { FeatureDefinition, ToggleFeature } from './definitions.js'
import { type RollOut, rollOutEdit, rollOutHolder, rollOutIn } from './roll-outs.js'
import { clearingEdits, featureEdits } from './stored.js'

export type FeatureHolder = { readonly tenantId: TenantId } | { readonly edition: string }

export interface FeatureWriteOptions extends WriteOptions {
  /** The value counts before this time, and is absent from then on. */
  readonly until?: Date
}

export interface FeatureManager {
  set<A>(
    holder: FeatureHolder,
    feature: FeatureDefinition<A>,
    value: NoInfer<A>,
    options?: FeatureWriteOptions,
  ): Promise<void>
  set(holder: FeatureHolder, feature: string, value: unknown, options?: FeatureWriteOptions): Promise<void>
  clear(holder: FeatureHolder, feature: string | FeatureDefinition, options?: WriteOptions): Promise<void>
  readonly features: FeatureChecker
  readonly store: Store
}

/** A typed value to store, or the removal of one. */
export type FeatureChange =
  | { readonly feature: string | FeatureDefinition; readonly value: unknown; readonly until?: Date }
  | { readonly feature: string | FeatureDefinition; readonly clear: true }

/** What `createFeatureManager` makes. A manager of your own need only be a `FeatureManager`. */
export interface FullFeatureManager extends FeatureManager {
  /** Sets and clears several values of one holder, all or none. */
  update(holder: FeatureHolder, changes: readonly FeatureChange[], options?: WriteOptions): Promise<void>
  /** Turns a toggle on for a share of the tenants or users. Raising the share only adds to them. */
  rollOut(toggle: string | ToggleFeature, rollOut: RollOut, options?: WriteOptions): Promise<void>
  /** The roll-outs under way, in the order of the definitions. */
  rollOuts(): Promise<readonly (Required<RollOut> & { readonly feature: string })[]>
}

export const featureHolderOf = (holder: FeatureHolder): Holder => {
  checkKeys(holder, ['tenantId', 'edition'], 'The holder of a feature value', 'invalid-value')
  if (!('edition' in holder))
    return { area: 'features', tenantId: checkTenantId(holder.tenantId), provider: 'T', key: '' }
  if (!('tenantId' in holder)) return editionFeaturesHolder(checkId(holder.edition, 'The id of the edition'))
  throw tenantryError('invalid-value', 'The holder of a feature value is { tenantId } or { edition }, not both.')
}

/**
 * @example
 * await createFeatureManager({ features, store }).set({ edition: 'pro' }, reports, true)
 */
export const createFeatureManager = (options: {
  readonly features: FeatureChecker
  readonly store: Store
}): FullFeatureManager => {
  checkKeys(options, ['features', 'store'], 'createFeatureManager')
  const features = checkFeatureChecker(options.features, 'createFeatureManager')
  const backend = backendOf(options.store, 'createFeatureManager')
  const write = (holder: Holder, edits: readonly Edit[], writeOptions?: WriteOptions): Promise<void> =>
    backend.run(
      editing(holder, needing('tenantry:features'), () => edits),
      writeOptions,
    )

  return Object.freeze<FullFeatureManager>({
    set: async (given: FeatureHolder, feature: string | FeatureDefinition, value: unknown, setOptions = {}) => {
      checkKeys(setOptions, ['until', ...writeOptionNames], 'The last argument of set', 'invalid-value')
      const { until, ...writeOptions }: FeatureWriteOptions = setOptions
      const holder = featureHolderOf(given)
      await write(holder, featureEdits(holder, features.definition(feature), value, until), writeOptions)
    },
    clear: async (given, feature, writeOptions) => {
      const holder = featureHolderOf(given)
      await write(holder, clearingEdits(holder, features.definition(feature).name), writeOptions)
    },
    update: async (given, changes, writeOptions) => {
      const holder = featureHolderOf(given)
      const edits = checkChanges(changes, ['feature', 'value', 'until']).flatMap((change) => {
        const feature = features.definition(change.feature)
        return 'clear' in change
          ? clearingEdits(holder, feature.name)
          : featureEdits(holder, feature, change.value, change.until)
      })
      await write(holder, edits, writeOptions)
    },
    rollOut: async (toggle, rollOut, writeOptions) =>
      write(rollOutHolder, [rollOutEdit(features, toggle, rollOut)], writeOptions),
    rollOuts: async () => {
      const values = await backend.read(rollOutHolder)
      return features.definitions.flatMap(({ name }) => {
        const rollOut = rollOutIn(values, name)
        return rollOut === undefined ? [] : [{ feature: name, ...rollOut }]
      })
    },
    features,
    store: options.store,
  })
}
