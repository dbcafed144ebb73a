import type { SettingDefinition } from '../../settings/definitions.js'
import type { EncryptionKey } from '../../settings/encryption.js'
import { createSettingManager, type SettingManager } from '../../settings/manager.js'
import { createSettingResolver, type SettingResolver } from '../../settings/reader.js'
import { settingResolvers, type SettingValueResolver } from '../../settings/resolvers.js'
import { changed, type PipelineChange } from '../../setup/pipelines.js'
import type { Module } from '../module.js'
import { builtInOptions, type OptionsKey } from '../options.js'
import { builtInKey, type ServiceKey } from '../services/dependencies.js'
import { singleton } from '../services/registrations.js'
import { type Additions, builtInModule, storeKey, type Supplied, supplied } from './supplied.js'

export interface SettingModuleOptions {
  /** Settings, and the results of `overrideSetting`. */
  readonly definitions: Additions<SettingDefinition>
  /** Changes to the standard pipeline `U`, `T`, `A`, `C`, `M`. */
  readonly resolvers: Additions<PipelineChange<SettingValueResolver>>
  /** For encrypted settings. The first encrypts, and all decrypt. */
  readonly keys: Additions<EncryptionKey>
}

export const settingOptions: OptionsKey<SettingModuleOptions> = builtInOptions<SettingModuleOptions>('settings', {
  definitions: [],
  resolvers: [],
  keys: [],
})

export const settingsKey: ServiceKey<SettingResolver> = builtInKey('settings')
export const settingManagerKey: ServiceKey<SettingManager> = builtInKey('setting-manager')

// The resolver and the manager must get the same keys, so the options are supplied once for both.
export const suppliedSettingsKey: ServiceKey<Supplied<SettingModuleOptions>> = builtInKey('setting-options')

export const keysOf = ({ keys }: Supplied<SettingModuleOptions>): readonly EncryptionKey[] | undefined =>
  keys.length === 0 ? undefined : keys

/**
 * Registers `settingsKey` and `settingManagerKey`. It needs `storeKey`.
 *
 * @example
 * defineModule({ name: 'shop', dependsOn: [settingsModule], prepare: () => settingOptions.add({ definitions }) })
 */
export const settingsModule: Module = builtInModule({
  name: 'settings',
  buildServices: (input) => [
    singleton(suppliedSettingsKey, [supplied(input, settingOptions)], (options) => options),
    singleton(settingsKey, [storeKey, suppliedSettingsKey], (store, options) => {
      const standard = settingResolvers({ store, configuration: input.configuration, keys: keysOf(options) })
      return createSettingResolver({
        definitions: options.definitions,
        resolvers: changed(standard, options.resolvers),
      })
    }),
    singleton(settingManagerKey, [settingsKey, storeKey, suppliedSettingsKey], (settings, store, options) =>
      createSettingManager({ settings, store, keys: keysOf(options) }),
    ),
  ],
  start: ({ resolve }) => resolve(settingsKey),
})
