import { andThen, type Awaitable, mapAll } from '../core/awaitable.js'
import { checkContext, type Context } from '../core/context.js'
import { show } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { limits } from '../core/limits.js'
import { checkDefinition, checkKeys, checkTypes, isRecord } from '../core/options.js'
import { conditionOf } from '../core/requirement.js'
import { checkText, localize, type LocalizedText } from '../core/text.js'
import { checkFeatureChecker, checkToggle, type FeatureChecker, type FeatureRequirement } from '../features/checker.js'
import type { FeatureDefinition } from '../features/definitions.js'
import { checkPermissionChecker, type PermissionChecker, type PermissionRequirement } from '../permissions/checker.js'
import type { PermissionDefinition } from '../permissions/definitions.js'

/** An entry of a menu. Hiding it protects nothing: the page behind it needs a guard of its own. */
export interface MenuItem {
  readonly name: string
  readonly displayName: LocalizedText
  readonly url?: string
  readonly icon?: string
  /** Lower comes first, and equals stay as listed. Default 0. */
  readonly order?: number
  readonly permission?: PermissionRequirement
  readonly feature?: FeatureRequirement
  readonly children?: readonly MenuItem[]
}

/** An item as one caller sees it: in their language, and without its requirements. */
export interface VisibleMenuItem {
  readonly name: string
  readonly displayName: string
  readonly url?: string
  readonly icon?: string
  readonly children?: readonly VisibleMenuItem[]
}

interface MenuCheckers {
  readonly permissions?: PermissionChecker | undefined
  readonly features?: FeatureChecker | undefined
}

export interface Menu {
  /** Every item, for `clientState`. */
  readonly items: readonly MenuItem[]
  /** The items that the caller may see, in their language. */
  visibleTo(context: Context): Promise<readonly VisibleMenuItem[]>
}

const itemKeys = ['name', 'displayName', 'url', 'icon', 'order', 'permission', 'feature', 'children']

/** A client puts the URL into a link, where these schemes would run as code. */
const runsAsCode = (url: string): boolean =>
  URL.canParse(url) && ['javascript:', 'data:', 'vbscript:'].includes(new URL(url).protocol)

const checkRequirements = (item: MenuItem, { permissions, features }: MenuCheckers, what: string): void => {
  if (item.permission !== undefined) {
    const checker = checkPermissionChecker(permissions, what)
    conditionOf(item.permission, (wanted) => checker.definition(wanted as string | PermissionDefinition))
  }
  if (item.feature !== undefined) {
    const checker = checkFeatureChecker(features, what)
    conditionOf(item.feature, (wanted) =>
      checkToggle(checker.definition(wanted as string | FeatureDefinition), 'invalid-definition'),
    )
  }
}

const checkItems = (items: readonly MenuItem[], checkers: MenuCheckers, depth: number): readonly MenuItem[] => {
  checkDefinition(Array.isArray(items), `A menu must be an array of items, but is ${show(items)}.`)
  checkDefinition(depth < limits.valueDepth, `A menu may nest ${limits.valueDepth} levels deep.`)
  const names = new Set<string>()
  const checked = Array.from(items, (item: MenuItem): MenuItem => {
    const name = checkId(isRecord(item) ? item.name : undefined, 'The name of a menu item', 'invalid-definition')
    const what = `Menu item ${show(name)}`
    checkDefinition(!names.has(name), `${what} is listed twice at one level. Rename one.`)
    names.add(name)
    checkKeys(item, itemKeys, what)
    checkTypes(item, { url: 'string', icon: 'string', order: 'number' }, what)
    checkDefinition(Number.isFinite(item.order ?? 0), `${what}: order must be finite, but is ${show(item.order)}.`)
    checkDefinition(!runsAsCode(item.url ?? ''), `${what}: ${show(item.url)} would run as code. Link to a page.`)
    checkRequirements(item, checkers, what)
    return Object.freeze({
      ...item,
      displayName: checkText(item.displayName, `${what}: displayName`),
      ...(item.children !== undefined && { children: checkItems(item.children, checkers, depth + 1) }),
    })
  })
  return Object.freeze(checked.sort((left, right) => (left.order ?? 0) - (right.order ?? 0)))
}

/**
 * Refuses at set-up a malformed item, an unknown name, and a requirement that no checker was given for. A hidden item
 * hides its children, and a mere heading goes with its last child.
 */
export const createMenu = (given: readonly MenuItem[], { permissions, features }: MenuCheckers): Menu => {
  const items = checkItems(given, { permissions, features }, 0)

  const isAllowed = ({ permission, feature }: MenuItem, context: Context): Awaitable<boolean | undefined> =>
    andThen<boolean | undefined, boolean | undefined>(
      feature === undefined || features?.isEnabled(context, feature),
      (enabled) => enabled && (permission === undefined || permissions?.isGranted(context, permission)),
    )

  const present = (item: MenuItem, children: readonly VisibleMenuItem[], { culture }: Context): VisibleMenuItem[] => {
    const { name, displayName, url, icon } = item
    if (url === undefined && item.children !== undefined && children.length === 0) return []
    const stated = { ...(url !== undefined && { url }), ...(icon !== undefined && { icon }) }
    return [{ name, displayName: localize(displayName, culture), ...stated, ...(children.length > 0 && { children }) }]
  }

  const visible = (level: readonly MenuItem[], context: Context): Awaitable<VisibleMenuItem[]> => {
    const shown = mapAll(level, (item) =>
      andThen(isAllowed(item, context), (allowed) => {
        if (allowed !== true) return []
        return andThen(visible(item.children ?? [], context), (children) => present(item, children, context))
      }),
    )
    return andThen(shown, (lists) => lists.flat())
  }

  return Object.freeze<Menu>({ items, visibleTo: async (context) => visible(items, checkContext(context)) })
}
