import { join } from 'node:path'
import {
  createTenantry,
  fileSystemBlobs,
  numberFeature,
  permission,
  permissionGroup,
  setting,
  type Store,
  toggleFeature,
} from 'tenantry'
import { managementPermissions } from 'tenantry/management'
import { recordType } from 'tenantry/records'
import { z } from 'zod'

const seats = numberFeature('seats', { default: 5, displayName: 'Seats' })
const projects = numberFeature('projects', { default: 12, unlimited: true, displayName: 'Projects' })
const storage = numberFeature('storage', { default: 1_000_000, displayName: 'Storage, in bytes' })
const api = toggleFeature('api', { default: false, displayName: 'API access' })

export const pageSize = setting('pageSize', z.int().min(1).max(50), {
  default: 6,
  scopes: ['application', 'tenant', 'user'],
  editableByUser: true,
  displayName: 'Projects on a page',
})
export const chatToken = setting('chatToken', z.string().min(8), {
  scopes: ['tenant'],
  encrypted: true,
  displayName: 'Token of the chat that hears of finished projects',
})

export const roles = { owner: 'all', member: ['people:view', 'projects:create'], guest: ['people:view'] } as const

export const trackerPermissions = permissionGroup(
  'tracker',
  [
    permission('people:view', { displayName: 'See members and teams' }),
    permission('projects:create', { displayName: 'Create projects' }),
    permission('projects:view-all', { displayName: 'See every project' }),
    permission('projects:manage-all', { displayName: 'Manage every project' }),
    permission('tenant:billing', { displayName: 'Change the plan' }),
    permission('tenant:data', { displayName: 'Export and erase everything' }),
    permission('support:enter', { displayName: 'Visit a tenant as one of its members', side: 'host' }),
  ],
  { displayName: 'Tracker' },
)

const team = recordType('team', {
  table: { name: 'teams', id: 'id', tenant: 'tenant_id', label: 'id' },
  relations: { member: { shared: ['user'] }, manage: { permission: 'tenantry:roles' } },
  sharedBy: { member: 'manage' },
})

const project = recordType('project', {
  table: { name: 'projects', id: 'id', tenant: 'tenant_id', label: 'name' },
  relations: {
    owner: { column: 'owner_id', is: 'user' },
    editor: { shared: ['user', 'team#member'] },
    viewer: { shared: ['user', 'team#member'] },
    manage: { anyOf: ['owner', { permission: 'projects:manage-all' }] },
    edit: { anyOf: ['manage', 'editor'] },
    view: { anyOf: ['edit', 'viewer', { permission: 'projects:view-all' }] },
  },
  sharedBy: { editor: 'manage', viewer: 'manage' },
})

const aboutProject = z.object({ id: z.string(), name: z.string() })

/** Everything that the tracker allows, sells and limits. `secret` encrypts the tenants' secrets. */
export const setUpTenantry = (store: Store, folder: string, secret: string) =>
  createTenantry({
    store,
    strict: true,

    permissions: [trackerPermissions, managementPermissions],
    roles,
    members: { seats, ownerRole: 'owner' },
    records: [team, project],

    scopes: {
      'projects.read': ['project:view'],
      'projects.write': ['projects:create', 'project:view', 'project:edit', 'project:manage'],
    },
    apiKeys: { prefix: 'trk', feature: 'api' },
    impersonation: { permission: 'support:enter' },
    // However a visit was started, staff stay away from the plan, the export and erasure.
    veto: ({ context, permission }) => context.principal?.actor !== undefined && permission.name.startsWith('tenant:'),

    features: [seats, projects, storage, api],
    editions: {
      free: { displayName: 'Free' },
      pro: { displayName: 'Pro', features: { seats: 10, projects: Infinity, storage: 100_000_000, api: true } },
    },
    addOns: { 'extra-seats': { displayName: 'Five more seats', features: { seats: 5 } } },
    quotas: { projects: { limit: projects, period: 'total' }, storage: { limit: storage, period: 'total' } },

    settings: [pageSize, chatToken],
    keys: [{ id: 'first', secret }],
    blobs: { default: { provider: fileSystemBlobs({ root: join(folder, 'files') }), quota: 'storage' } },
    // These are exported and erased with their tenant, and PostgreSQL confines them to it.
    tables: {
      projects: { tenant: 'tenant_id' },
      teams: { tenant: 'tenant_id' },
      subscriptions: { tenant: 'tenant_id' },
    },
    events: {
      'project.created': aboutProject,
      'project.finished': aboutProject,
      'project.reopened': aboutProject,
      'project.deleted': aboutProject,
    },
  })

export type TrackerTenantry = ReturnType<typeof setUpTenantry>
