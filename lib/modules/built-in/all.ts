import type { Module } from '../module.js'
import type { OptionsKey } from '../options.js'
import { blobOptions, blobsModule } from './blobs.js'
import { featureOptions, featuresModule } from './features.js'
import { localizationModule, localizationOptions } from './localization.js'
import { menuModule, menuOptions } from './menus.js'
import { permissionOptions, permissionsModule } from './permissions.js'
import { settingOptions, settingsModule } from './settings.js'
import { tenantryModule } from './tenantry.js'
import { tenantryOptions } from './tenantry-options.js'

/** This copy's own modules and keys, which stand in for those of another copy of the package. */
export const builtIns: readonly { readonly module: Module; readonly key: OptionsKey<unknown> }[] = [
  { module: featuresModule, key: featureOptions },
  { module: permissionsModule, key: permissionOptions },
  { module: settingsModule, key: settingOptions },
  { module: blobsModule, key: blobOptions },
  { module: localizationModule, key: localizationOptions },
  { module: menuModule, key: menuOptions },
  { module: tenantryModule, key: tenantryOptions },
]
