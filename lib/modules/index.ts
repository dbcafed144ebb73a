export { type Application, startApplication } from './application.js'
export { defineModule, type Module } from './module.js'
export { bindOptions, configure, defineOptions, type OptionsChange, type OptionsKey } from './options.js'
export { filePlugIns, folderPlugIns, modulePlugIns, type PlugInSource } from './plug-ins.js'

export { createScopeKey, type Scope } from './services/container.js'
export {
  contextKey,
  type Dependency,
  everyService,
  fromServices,
  optional,
  type ServiceKey,
  serviceKey,
} from './services/dependencies.js'
export {
  decorate,
  exportedServices,
  ifAbsent,
  type Registration,
  scoped,
  singleton,
  transient,
  value,
} from './services/registrations.js'

export { blobOptions, blobsKey, blobsModule } from './built-in/blobs.js'
export { featureManagerKey, featureOptions, featuresKey, featuresModule } from './built-in/features.js'
export { localizationModule, localizationOptions, type Localizer, localizerKey } from './built-in/localization.js'
export { menuKey, menuModule, menuOptions } from './built-in/menus.js'
export {
  permissionManagerKey,
  permissionOptions,
  permissionsFor,
  permissionsKey,
  permissionsModule,
} from './built-in/permissions.js'
export { settingManagerKey, settingOptions, settingsKey, settingsModule } from './built-in/settings.js'
export { storeKey } from './built-in/supplied.js'
export { tenantryKey, tenantryModule } from './built-in/tenantry.js'
export { tenantryOptions } from './built-in/tenantry-options.js'
export type { Menu, MenuItem, VisibleMenuItem } from './menu.js'
