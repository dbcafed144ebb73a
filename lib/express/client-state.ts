import { createHash } from 'node:crypto'
import type { ClientQuota, StateDocument } from '../client/state-document.js'
import { clockOf } from '../core/clock.js'
import type { Context, Principal } from '../core/context.js'
import { checkDefinition, checkKeys, checkSetUp, isRecord } from '../core/options.js'
import { checkFeatureChecker, type FeatureChecker } from '../features/checker.js'
import type { Quota } from '../features/quota/index.js'
import { createMenu, type MenuItem } from '../modules/menu.js'
import { checkPermissionChecker, type PermissionChecker } from '../permissions/checker.js'
import type { SettingResolver } from '../settings/reader.js'
import { createVisibleSettings } from '../settings/visibility.js'
import { tenantFinder, type TenantLookup } from '../tenants/lookup.js'
import { setUpOf } from '../tenants/set-up.js'
import { editionInForce, runningTrial } from '../tenants/tenant.js'
import { contextOf } from './context/context-of.js'
import { type Middleware, responder } from './middleware.js'

export interface ClientStateSources {
  readonly permissions?: PermissionChecker
  /** Only settings whose `visibleTo` includes the caller are sent. */
  readonly settings?: SettingResolver
  /** Only features that are `visibleToClients` are sent. */
  readonly features?: FeatureChecker
  /** Adds the edition in force and the trial's end, for a caller who is signed in. */
  readonly tenants?: TenantLookup
  /** By name. A caller who is signed in and asks gets the use of those whose limit is `visibleToClients`. */
  readonly quotas?: Readonly<Record<string, StateQuota>>
  readonly menu?: readonly MenuItem[]
  /** Gives each of the parts above that is left out. */
  readonly tenantry?: Omit<ClientStateSources, 'menu' | 'tenantry' | 'now'>
  /** The clock for trials. Default: the tenant directory's. */
  readonly now?: () => Date
}

type StateQuota = Pick<Quota, 'usage' | 'limit'> & { resetsAt(context: Context): Promise<Date | null> }

type Reader<A> = (context: Context) => Promise<A>

type Plan = Pick<StateDocument, 'edition' | 'trialEndsAt'>

const parts = ['permissions', 'settings', 'features', 'tenants', 'quotas'] as const

const withParts = (sources: ClientStateSources): ClientStateSources => {
  const { tenantry } = sources
  if (tenantry === undefined) return sources
  const isSetUp = isRecord(tenantry) && parts.some((part) => tenantry[part] !== undefined)
  checkSetUp(isSetUp, 'clientState: tenantry', 'the result of createTenantry', tenantry)
  return { ...sources, ...Object.fromEntries(parts.map((part) => [part, sources[part] ?? tenantry[part]])) }
}

const planReader = (tenants: TenantLookup, sources: ClientStateSources): Reader<Plan> => {
  const findTenant = tenantFinder(tenants, 'clientState')
  const now = (sources.now === undefined && setUpOf(tenants)?.now) || clockOf(sources.now, 'clientState')
  return async ({ tenantId, principal }) => {
    const tenant = (tenantId !== null && principal && (await findTenant(tenantId))) || {}
    const time = now()
    return {
      edition: editionInForce(tenant, time) ?? null,
      trialEndsAt: runningTrial(tenant, time)?.until.toISOString() ?? null,
    }
  }
}

const inJson = (count: number): number | 'unlimited' => (count === Infinity ? 'unlimited' : count)

const quotaReader = (quotas: Readonly<Record<string, StateQuota>>): Reader<Record<string, ClientQuota>> => {
  checkDefinition(
    isRecord(quotas) && Object.values(quotas).every((quota) => typeof quota?.resetsAt === 'function'),
    'clientState: quotas must be an object from name to the result of createQuota.',
  )
  const visible = Object.entries(quotas).filter(([, { limit }]) => limit.visibleToClients)
  return async (context) => {
    const entries = (context.principal ? visible : []).map(async ([name, quota]): Promise<[string, ClientQuota]> => {
      const [{ used, limit, remaining }, end] = await Promise.all([quota.usage(context), quota.resetsAt(context)])
      return [name, { used, limit: inJson(limit), remaining: inJson(remaining), resetsAt: end?.toISOString() ?? null }]
    })
    return Object.fromEntries(await Promise.all(entries))
  }
}

const visibleFeatures = (features: FeatureChecker, context: Context): Promise<[string, unknown][]> =>
  Promise.all(
    features.definitions
      .filter(({ visibleToClients }) => visibleToClients)
      .map(async (feature) => [feature.name, feature.codec.encode(await features.get(context, feature))]),
  )

const withoutClaims = ({ userId, clientId, roles = [], scopes, actor }: Principal): StateDocument['principal'] => {
  return { userId, clientId, roles, scopes, actor }
}

const stateReader = (
  sources: ClientStateSources,
): ((context: Context, withQuotas: boolean) => Promise<StateDocument>) => {
  const { permissions, settings, features, tenants } = sources
  if (permissions !== undefined) checkPermissionChecker(permissions, 'clientState')
  if (features !== undefined) checkFeatureChecker(features, 'clientState')
  const settingsOf =
    settings === undefined ? undefined : createVisibleSettings({ settings, permissions }, 'clientState')
  const menu = createMenu(sources.menu ?? [], sources)
  const planOf = tenants === undefined ? undefined : planReader(tenants, sources)
  const quotasOf = quotaReader(sources.quotas ?? {})

  return async (context, withQuotas) => {
    const { tenantId, principal, culture = null } = context
    const [granted = [], settingValues = [], featureValues = [], items, plan, quotas] = await Promise.all([
      permissions?.granted(context),
      settingsOf?.(context),
      features && visibleFeatures(features, context),
      menu.visibleTo(context),
      planOf?.(context),
      withQuotas ? quotasOf(context) : undefined,
    ])
    return {
      tenantId,
      principal: principal ? withoutClaims(principal) : null,
      culture,
      permissions: [...granted],
      settings: Object.fromEntries(settingValues),
      features: Object.fromEntries(featureValues),
      menu: items,
      ...plan,
      quotas,
    }
  }
}

/**
 * A handler that tells a front end who the caller is, and which permissions, settings, features, plan and menu
 * items they have. With `?quotas=true` it adds the quotas' use. `loadClientState` reads it.
 *
 * @example
 * app.get('/api/state', clientState({ tenantry, menu }))
 */
export const clientState = (sources: ClientStateSources = {}): Middleware => {
  checkKeys(sources, [...parts, 'menu', 'tenantry', 'now'], 'clientState')
  const stateOf = stateReader(withParts(sources))

  return responder(async (req, res) => {
    // Not `req.query`, since an application may have turned its parser off.
    const withQuotas = /[?&]quotas=true(&|$)/.test(req.url)
    const body = JSON.stringify(await stateOf(contextOf(req), withQuotas))
    const etag = `"${createHash('sha256').update(body).digest('base64url')}"`
    res.set({ ETag: etag, 'Cache-Control': 'private, no-cache', 'X-Content-Type-Options': 'nosniff' })
    // Not `req.fresh`, which is false for the `no-cache` that fetch adds to every conditional request.
    if (req.headers['if-none-match']?.includes(etag)) res.status(304).end()
    else res.type('json').send(body)
  })
}
