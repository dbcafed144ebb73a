import type * as t from 'io-ts'
import { type Context, createContext } from '../../core/context.js'
import { denied, invalidValue } from '../../core/errors.js'
import type { SettingDefinition } from '../../settings/definitions.js'
import { evaluate, type PreparedSetting, prepareSettings } from '../../settings/evaluator.js'
import { type FullSettingManager, type SettingChange, settingsOf, versionOfSettings } from '../../settings/manager.js'
import { settingHolderOf, type SettingScope } from '../../settings/scopes.js'
import { byName, valueChangesOf } from '../changes.js'
import type { settingEndpoints, Settings, ValueChanges } from '../contract/values.js'
import { askedFor, createValueBudget, entryOf } from '../forms.js'
import { shownValues } from '../parts.js'
import { type Handlers, type Managed, tagged, textsFor } from '../request.js'

type View = t.TypeOf<typeof Settings>
type Changes = t.TypeOf<typeof ValueChanges>

interface Place {
  readonly scope: SettingScope
  /** Whose reads the form shows. */
  readonly reader: Context
  readonly editableByUserOnly?: boolean
}

const application = ({ tenantId }: Managed): Place => {
  if (tenantId === null) return { scope: 'application', reader: createContext({ tenantId }) }
  throw denied("The application's settings are the host's alone, and belong to no tenant.")
}

const tenant = ({ tenantId }: Managed): Place => {
  if (tenantId !== null) return { scope: { tenantId }, reader: createContext({ tenantId }) }
  throw invalidValue("The host has no tenant settings. Pass tenantId, or use the application's.")
}

const user = ({ tenantId, params: { userId } }: Managed & { readonly params: { userId: string } }): Place => {
  const scope = { tenantId, userId }
  return { scope, reader: createContext({ tenantId, principal: { userId: settingHolderOf(scope).key, claims: {} } }) }
}

const own = ({ context, tenantId }: Managed): Place => {
  const userId = context.principal?.userId
  if (userId === undefined || tenantId !== context.tenantId) {
    throw denied('Only a user has settings of their own, and only in their own tenant.')
  }
  return { scope: { tenantId, userId }, reader: context, editableByUserOnly: true }
}

export const settingHandlers = (manager: FullSettingManager): Handlers<typeof settingEndpoints> => {
  const { definitions, resolvers } = manager.settings
  const prepared = byName(prepareSettings(definitions, resolvers))

  const shownAt = ({ scope, editableByUserOnly = false }: Place): SettingDefinition[] =>
    settingsOf(definitions, settingHolderOf(scope), editableByUserOnly)

  const read = async (request: Managed, place: Place): Promise<View> => {
    const [holder, shown, { reader }] = [settingHolderOf(place.scope), shownAt(place), place]
    const stored = await shownValues(manager, holder)
    const settings = []
    const withinBudget = createValueBudget()
    for (const setting of askedFor(request, shown)) {
      const whole = prepared.get(setting.name) as PreparedSetting
      const others = whole.pipelineOf(reader).filter(({ name }) => name !== holder.provider)
      const entry = await entryOf(setting, {
        effective: () => evaluate(reader, whole),
        inherited: () => evaluate(reader, { ...whole, pipelineOf: () => others }),
      })
      const own = stored.has(setting.name)
      const secret = own || entry.decidedBy !== null ? ('set' as const) : ('not set' as const)
      const rest = { own, group: setting.group ?? null, secret: setting.encrypted ? secret : null }
      settings.push({ ...textsFor(request.context, setting), ...withinBudget(entry), ...rest })
    }
    return tagged(request, { etag: versionOfSettings(stored, shown), settings })
  }

  const write = async (request: Managed & { readonly body: Changes }, place: Place): Promise<View> => {
    const changes = valueChangesOf<SettingDefinition, SettingChange>(request.body, byName(shownAt(place)), {
      set: (setting, value) => ({ setting, value }),
      clear: (setting) => ({ setting, clear: true }),
    })
    await manager.update(place.scope, changes, request.write)
    return read(request, place)
  }

  return {
    getApplicationSettings: (request) => read(request, application(request)),
    setApplicationSettings: (request) => write(request, application(request)),
    getTenantSettings: (request) => read(request, tenant(request)),
    setTenantSettings: (request) => write(request, tenant(request)),
    getUserSettings: (request) => read(request, user(request)),
    setUserSettings: (request) => write(request, user(request)),
    getOwnSettings: (request) => read(request, own(request)),
    setOwnSettings: (request) => write(request, own(request)),
  }
}
