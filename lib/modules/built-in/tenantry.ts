import { addAfter } from '../../core/pipeline.js'
import { rollOutResolver } from '../../features/roll-outs.js'
import type { MeteredBlobStore } from '../../blobs/store.js'
import { assemble } from '../../setup/assemble.js'
import { createQuotas } from '../../setup/parts.js'
import type { Tenantry } from '../../setup/types.js'
import type { BuildInput, Module } from '../module.js'
import { builtInKey, fromServices, type ServiceKey } from '../services/dependencies.js'
import { type Registration, singleton } from '../services/registrations.js'
import { blobsKey, blobsModule } from './blobs.js'
import { featureManagerKey, featureOptions, featuresKey, featuresModule } from './features.js'
import { permissionManagerKey, permissionsKey, permissionsModule } from './permissions.js'
import { keysOf, settingManagerKey, settingsKey, settingsModule, suppliedSettingsKey } from './settings.js'
import { builtInModule, storeKey } from './supplied.js'
import { mergedOptions, quotasKey, setUpKey, tenantryOptions } from './tenantry-options.js'

export const tenantryKey: ServiceKey<Tenantry> = builtInKey('tenantry')

/**
 * The other modules' managers know nothing of `strict`, events or keys, so with any of those the set-up's take their
 * place. Otherwise they stay, since a service that the set-up depends on may use them.
 */
const managersOf = ({ options }: BuildInput): Registration[] => {
  const { strict, events = [], apiKeys } = options(tenantryOptions)
  if (!strict && events.length === 0 && apiKeys === undefined) return []
  return [
    singleton(permissionManagerKey, [tenantryKey], ({ permissionManager }) => permissionManager),
    singleton(settingManagerKey, [tenantryKey], ({ settingManager }) => settingManager),
    singleton(featureManagerKey, [tenantryKey], ({ featureManager }) => featureManager),
  ]
}

const rollOuts = fromServices([storeKey], (store) => addAfter('E', rollOutResolver({ store })))

/**
 * Registers `tenantryKey`: all that `createTenantry` gives, on the checkers of the other built-in modules.
 *
 * @example
 * defineModule({ name: 'plans', dependsOn: [tenantryModule], prepare: () => tenantryOptions.add({ editions: [{ pro }] }) })
 */
export const tenantryModule: Module = builtInModule({
  name: 'tenantry',
  dependsOn: [featuresModule, permissionsModule, settingsModule, blobsModule],
  prepare: () => featureOptions.add({ resolvers: [rollOuts] }),
  buildServices: (input) => [
    singleton(setUpKey, [mergedOptions(input)], (options) => options),
    singleton(quotasKey, [storeKey, featuresKey, setUpKey], (store, features, options) =>
      createQuotas(features, { ...options, store }),
    ),
    singleton(
      tenantryKey,
      [storeKey, setUpKey, featuresKey, permissionsKey, settingsKey, suppliedSettingsKey, blobsKey],
      (store, options, features, permissions, settings, settingOptions, blobs) =>
        assemble(
          { store, features, permissions, settings, blobs: () => blobs as MeteredBlobStore },
          { ...options, keys: keysOf(settingOptions) },
        ),
    ),
    ...managersOf(input),
  ],
  start: ({ resolve }) => resolve(tenantryKey),
})
