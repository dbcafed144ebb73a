import * as O from 'fp-ts/lib/Option.js'
import type { Awaitable } from '../core/awaitable.js'
import { checkContext, type Context } from '../core/context.js'
import { isTenantryError, show, tenantryError } from '../core/errors.js'
import { checkDefinition } from '../core/options.js'
import { conditionOf } from '../core/requirement.js'
import { checkPermissionChecker, type PermissionChecker } from '../permissions/checker.js'
import type { SettingDefinition } from './definitions.js'
import { checkSettingResolver, type SettingResolver } from './reader.js'

type Audience = (context: Context) => Awaitable<boolean>

const audienceOf = (
  { name, visibleTo }: SettingDefinition,
  permissions: PermissionChecker | undefined,
  user: string,
): Audience => {
  if (typeof visibleTo === 'string') {
    return ({ principal }) => visibleTo === 'everyone' || (visibleTo === 'authenticated' && principal !== undefined)
  }
  if (typeof visibleTo === 'function') {
    return async (context) => {
      const answer: unknown = await visibleTo(context)
      if (typeof answer === 'boolean') return answer
      const message = `The visibleTo of the setting ${show(name)} must answer true or false, not with a ${typeof answer}.`
      throw tenantryError('resolver-failed', message)
    }
  }
  checkDefinition(
    permissions !== undefined,
    `The setting ${show(name)} is visible by permission, so ${user} needs permissions.`,
  )
  const checker = checkPermissionChecker(permissions, user)
  conditionOf(visibleTo.permission, (wanted) => checker.definition(typeof wanted === 'string' ? wanted : wanted.name))
  return (context) => checker.isGranted(context, visibleTo.permission)
}

/**
 * Makes the reader of the settings that a caller's client may see, encoded, by name. One with no value is left out,
 * and so is one whose stored value no longer decodes, which must fail alone. It refuses at set-up a `visibleTo` that
 * `permissions` cannot answer; `user` is a factory's name.
 */
export const createVisibleSettings = (
  { settings, permissions }: { readonly settings: SettingResolver; readonly permissions?: PermissionChecker },
  user: string,
): ((context: Context) => Promise<ReadonlyMap<string, unknown>>) => {
  const candidates = checkSettingResolver(settings, user)
    .definitions.filter(({ visibleTo, encrypted }) => visibleTo !== 'nobody' && !encrypted)
    .map((setting) => ({ setting, includes: audienceOf(setting, permissions, user) }))

  const readable = (context: Context, setting: SettingDefinition): Promise<O.Option<unknown>> =>
    settings.find(context, setting).catch((error: unknown) => {
      if (isTenantryError(error, 'unreadable-value')) return O.none
      throw error
    })

  return async (given) => {
    const context = checkContext(given)
    const entries = await Promise.all(
      candidates.map(async ({ setting, includes }): Promise<[string, unknown][]> => {
        const found = (await includes(context)) ? await readable(context, setting) : O.none
        return O.isSome(found) ? [[setting.name, setting.codec.encode(found.value)]] : []
      }),
    )
    return new Map(entries.flat())
  }
}
