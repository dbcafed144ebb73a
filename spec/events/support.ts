import {
  createContext,
  createTenantry,
  memoryStore,
  numberFeature,
  permission,
  permissionGroup,
  setting,
} from 'tenantry'
import { managementPermissions } from 'tenantry/management'
import { z } from 'zod'
import { describeOnSql, useCleanup } from '../store/support/databases.js'
import { until } from '../store/support/waiting.js'

export const seats = numberFeature('seats', { default: 100 })
export const theme = setting('theme', z.string(), { default: 'light', scopes: ['tenant', 'user'] })
export const password = setting('password', z.string(), { scopes: ['tenant'], encrypted: true })

export const appOn = (store, options = {}) =>
  createTenantry({
    store,
    permissions: [permissionGroup('tickets', [permission('read'), permission('write')]), managementPermissions],
    roles: { admin: 'all', agent: ['read'] },
    features: [seats],
    quotas: { calls: { limit: seats, period: 'total' } },
    settings: [theme, password],
    keys: [{ id: 'k1', secret: Buffer.alloc(32, 1).toString('base64') }],
    events: { counted: z.number(), noted: z.string() },
    ...options,
  })

export const userIn = (tenantId, userId = 'ann') => createContext({ tenantId, principal: { userId } })

/** Describes a suite for each built-in store. `open(options)` makes a set-up on the test's one database. */
export const describeOnStores = (title, suite) => {
  describe(`${title} in memory`, () => {
    const later = useCleanup()
    let store
    beforeEach(() => {
      store = memoryStore()
      later(() => store.close())
    })
    suite(async (options?) => appOn(store, options))
  })
  describeOnSql(title, (database) => suite(async (options?) => appOn(await database.open(), options), database))
}

/** Runs a consumer, and resolves to the list that it adds each event to. */
export const collect = async ({ events }, name = 'crm', options?) => {
  const seen = []
  await events.consume(name, (event) => seen.push(event), options)
  return seen
}

export const register = async ({ events }, name = 'crm', options?) =>
  (await events.consume(name, () => Promise.reject(new Error('too early')), options)).stop()

export const drained = ({ events }) =>
  until(async () => (await events.consumers()).every(({ backlog }) => backlog === 0))

export const dataOf = (events, tenantId?) =>
  events.filter((event) => tenantId === undefined || event.tenantId === tenantId).map(({ data }) => data)

export const upTo = (length) => Array.from({ length }, (_, at) => at)
