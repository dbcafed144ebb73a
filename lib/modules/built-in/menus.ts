import { isRecord } from '../../core/options.js'
import { createMenu, type Menu, type MenuItem } from '../menu.js'
import type { Module } from '../module.js'
import { builtInOptions, type OptionsKey } from '../options.js'
import { builtInKey, optional, type ServiceKey } from '../services/dependencies.js'
import { singleton } from '../services/registrations.js'
import { featuresKey } from './features.js'
import { permissionsKey } from './permissions.js'
import { type Additions, builtInModule, supplied } from './supplied.js'

export interface MenuModuleOptions {
  /** Items of one name merge: a later field wins, and children add up. */
  readonly items: Additions<MenuItem | (Pick<MenuItem, 'name'> & Partial<MenuItem>)>
}

export const menuOptions: OptionsKey<MenuModuleOptions> = builtInOptions<MenuModuleOptions>('menu', { items: [] })

export const menuKey: ServiceKey<Menu> = builtInKey('menu')

/** What is malformed passes through, for `createMenu` to refuse. */
const merge = (items: readonly Partial<MenuItem>[]): readonly MenuItem[] => {
  if (!Array.isArray(items) || !items.every(isRecord)) return items as MenuItem[]
  const byName = new Map<unknown, Partial<MenuItem>>()
  for (const item of items as readonly Partial<MenuItem>[]) {
    const earlier = byName.get(item.name)
    const both = earlier?.children && item.children && { children: earlier.children.concat(item.children) }
    byName.set(item.name, { ...earlier, ...item, ...both })
  }
  return [...byName.values()].map(
    (item) => (item.children ? { ...item, children: merge(item.children) } : item) as MenuItem,
  )
}

/**
 * Registers `menuKey`. An item that names a permission or a feature needs that module too.
 *
 * @example
 * menuOptions.add({ items: [{ name: 'orders', displayName: 'Orders', url: '/orders', permission: 'orders:view' }] })
 */
export const menuModule: Module = builtInModule({
  name: 'menu',
  buildServices: (input) =>
    singleton(
      menuKey,
      [optional(permissionsKey), optional(featuresKey), supplied(input, menuOptions)],
      (permissions, features, { items }) => createMenu(merge(items), { permissions, features }),
    ),
  start: ({ resolve }) => resolve(menuKey),
})
