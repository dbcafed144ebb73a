import { createTenantry, permission, permissionGroup, toggleFeature } from 'tenantry'
import { managementPermissions } from 'tenantry/management'
import { recordType } from 'tenantry/records'

export const team = recordType('team', {
  relations: { member: { shared: ['user', 'team#member'] }, lead: { shared: ['user'] } },
  sharedBy: { member: 'lead' },
})

export const project = recordType('project', {
  table: { name: 'projects', id: 'id', tenant: 'tenant_id', label: 'title' },
  relations: {
    owner: { column: 'owner_id', is: 'user' },
    parent: { column: 'parent_id', is: 'project' },
    editor: { shared: ['user', 'team#member'] },
    viewer: { shared: ['user', 'client', 'team#member', 'role', 'everyone'] },
    blocked: { shared: ['user'] },
    edit: { anyOf: ['owner', 'editor', { from: 'parent', relation: 'edit' }, { permission: 'projects:edit-all' }] },
    view: { allow: { anyOf: ['edit', 'viewer', { where: { visibility: 'public' } }] }, unless: 'blocked' },
    export: { allOf: ['view', { feature: 'exports' }] },
  },
  sharedBy: { viewer: 'edit', editor: 'owner' },
})

export const acme = (type, id, tenantId = 'acme') => ({ tenantId, type, id: String(id) })

export const membersOf = (id) => ({ type: 'team', id, relation: 'member' })

/** Gives each test empty tables and a new set-up, in `app`. A row is `[id, tenant, owner, parent, visibility, title]`. */
export const withProjects = (db, options = {}) => {
  const app = {
    clock: new Date('2030-01-01T00:00:00Z'),
    add: (rows, transaction?) =>
      db.insert(
        'projects',
        rows.map((row) => Array.from({ length: 6 }, (_, at) => row[at] ?? null)),
        transaction,
      ),
    visible: async (context, action = 'project:view', options?) =>
      db.list('projects', await app.records.filter(context, action, options)),
  }
  before(() =>
    db.execute(
      'create table projects (id integer primary key, tenant_id text, owner_id text, parent_id integer, visibility text, title text)',
      'create index projects_parent on projects (tenant_id, parent_id)',
    ),
  )
  beforeEach(async () => {
    await db.execute('delete from projects', 'delete from tenantry_shares', 'delete from tenantry_audit')
    const tenantry = createTenantry({
      store: db.store,
      permissions: [permissionGroup('projects', [permission('projects:edit-all')]), managementPermissions],
      roles: { admin: 'all', member: [] },
      features: [toggleFeature('exports', { default: false })],
      records: [team, project],
      now: () => app.clock,
      ...options,
    })
    Object.assign(app, tenantry, tenantry.recordManager, { tenantry })
  })
  return app
}
