import { type Context, createTenantry, memoryStore, numberFeature, permission, permissionGroup } from 'tenantry'
import { type Tenantry, toggleFeature } from 'tenantry'

declare const as: Context

const options = {
  store: memoryStore(),
  permissions: [permissionGroup('staff', [permission('support:enter')])],
  features: [toggleFeature('api', { default: true }), numberFeature('seats', { default: 1 })],
  roles: { customer: [] },
}
const tenantry = createTenantry({
  ...options,
  apiKeys: { prefix: 'app', feature: 'api' },
  impersonation: { permission: 'support:enter' },
  members: { seatless: ['customer'] },
  events: {},
})
export const widened: Tenantry = tenantry
await tenantry.events.consume('mail', ({ data }): string => data.email, { types: ['invitation.created'] })

// @ts-expect-error A feature that is no toggle
createTenantry({ ...options, apiKeys: { prefix: 'app', feature: 'seats' } })
// @ts-expect-error A misspelt permission
createTenantry({ ...options, impersonation: { permission: 'support:entre' } })
// @ts-expect-error A misspelt role
createTenantry({ ...options, members: { seatless: ['costumer'] } })
// @ts-expect-error A personal key with no scopes
await tenantry.apiKeys.create({ tenantId: 'acme', userId: 'ann', name: 'CI' }, { as })
// @ts-expect-error A key of both kinds
await tenantry.apiKeys.create({ tenantId: 'acme', userId: 'ann', roles: [], name: 'CI', scopes: 'all' }, { as })
// @ts-expect-error A visit by nobody
await tenantry.impersonate({ tenantId: 'acme', userId: 'ann', reason: 'Ticket 7' }, {})
// @ts-expect-error An invitee with no word about their address
await tenantry.invitations.accept('secret', { userId: 'bob' })
