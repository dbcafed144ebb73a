import * as t from 'io-ts'
import { createTenantry, numberFeature, permission, permissionGroup } from 'tenantry'

/** The application that wrote the dumps of version 3, at noon on 2030-03-10 in UTC. */
export const version3App = (store, { time = '2030-03-10T12:00:00Z', notify = () => {} } = {}) =>
  createTenantry({
    store,
    strict: true,
    now: () => new Date(time),
    permissions: [
      permissionGroup('all', [
        permission('read'),
        permission('write'),
        permission('tenantry:roles'),
        permission('support', { side: 'host' }),
      ]),
    ],
    roles: { owner: 'all' },
    features: [numberFeature('calls', { default: 10 })],
    quotas: { calls: { limit: 'calls', period: 'month', thresholds: { at: [0.5], notify } } },
    members: { ownerRole: 'owner' },
    apiKeys: { prefix: 'dump' },
    impersonation: { permission: 'support' },
    events: { 'note.written': t.type({ text: t.string }) },
  })
