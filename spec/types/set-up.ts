import * as t from 'io-ts'
import { type Context, createTenantry, memoryStore, numberFeature, permission, permissionGroup } from 'tenantry'
import { type FeatureChecker, setting, type SettingResolver, type Tenantry, toggleFeature } from 'tenantry'
import { clientState, requirePermission } from 'tenantry/express'
import { liftBlobs, liftFeatures, liftQuota, liftRecords } from 'tenantry/fp'
import { managementRouter } from 'tenantry/management'
import { recordType } from 'tenantry/records'

declare const context: Context

const store = memoryStore()
const permissions = [permissionGroup('projects', [permission('projects:create')])]
const [reports, seats] = [toggleFeature('reports', { default: false }), numberFeature('seats', { default: 5 })]
const features = [reports, seats]

const tenantry = createTenantry({
  store,
  permissions,
  roles: { admin: 'all', member: ['projects:create'] },
  features,
  editions: { free: {}, pro: { displayName: 'Professional', features: { reports: true, seats: 20 } } },
  addOns: { more: { features: { seats: 5 } } },
  quotas: { calls: { limit: seats, period: 'billing-month' }, named: { limit: 'seats', period: 'day' } },
  members: { seats, ownerRole: 'admin' },
  settings: [setting('theme', t.string, { default: 'light' }), setting('pageSize', t.number, { default: 20 })],
  scopes: { read: ['projects:create', 'team:member'] },
  records: [recordType('team', { relations: { member: { shared: ['user'] } } })],
})

export const widened: Tenantry[] = [tenantry, createTenantry({ store })]
export const middleware = [managementRouter({ tenantry }), clientState({ tenantry })]
await tenantry.permissions.isGranted(context, 'projects:create')
await tenantry.features.isEnabled(context, 'reports')
await tenantry.records.isGranted(context, 'team:member', '1')
liftQuota(tenantry.quotas.calls).resetsAt()
liftBlobs(tenantry.blobs).save('a', 'text')

export const byName: [number, boolean, string, number, number] = [
  await tenantry.features.get(context, 'seats'),
  await tenantry.features.get(context, 'reports'),
  await tenantry.settings.get(context, 'theme'),
  await tenantry.transaction((tx) => tx.settings.get(context, 'pageSize')),
  await tenantry.features.get(context, seats),
]

declare const [name, ownFeatures, ownSettings]: [string, FeatureChecker, SettingResolver]
export const ownParts: Tenantry = { ...tenantry, features: ownFeatures, settings: ownSettings }
await tenantry.features.get(context, name)
await tenantry.members.add({ tenantId: 'acme', userId: 'u1' }, ['created later'])
const computed = createTenantry({ store, features: [numberFeature(name, { default: 1 })] })

// @ts-expect-error A misspelt feature has no known type
export const misspelt: number = await tenantry.features.get(context, 'seatz')
// @ts-expect-error A setting has its own type
export const mistyped: number = await tenantry.settings.get(context, 'theme')
// @ts-expect-error A computed name does not stand for every name
export const guessed: number = await computed.features.get(context, 'reports')
// @ts-expect-error A misspelt toggle, through the twin
liftFeatures(tenantry.features).isEnabled('report')
// @ts-expect-error A misspelt permission in a scope
createTenantry({ store, permissions, scopes: { read: ['projects:craete'] } })
// @ts-expect-error A misspelt permission in a role
createTenantry({ store, permissions, roles: { member: ['projects:craete'] } })
// @ts-expect-error A misspelt feature in an edition
createTenantry({ store, features, editions: { pro: { features: { report: true } } } })
// @ts-expect-error A value of the wrong type
createTenantry({ store, features, editions: { pro: { features: { seats: true } } } })
// @ts-expect-error A misspelt limit
createTenantry({ store, features, quotas: { calls: { limit: 'seat', period: 'day' } } })
// @ts-expect-error A toggle is no limit
createTenantry({ store, features, quotas: { calls: { limit: reports, period: 'day' } } })
// @ts-expect-error A misspelt owner role
createTenantry({ store, roles: { admin: 'all' }, members: { ownerRole: 'amdin' } })
// @ts-expect-error A misspelt permission in a guard
requirePermission(tenantry.permissions, 'projects:craete')
// @ts-expect-error A misspelt toggle
await tenantry.features.isEnabled(context, 'report')
// @ts-expect-error A misspelt quota
await tenantry.quotas.call.consume(context)
// @ts-expect-error A misspelt action
liftRecords(tenantry.records).ensure('team:members', '1')

export const bare = [
  managementRouter({ tenantry: createTenantry({ store }) }),
  clientState({ tenantry: createTenantry({ store }) }),
]
