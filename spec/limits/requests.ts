import { limits } from '../../lib/core/limits.js'
import { longId, megabyte, notes, permissionNames, roles, times } from './set-up.js'

// Bodies are JSON text, and are made when they are sent.
const json = (value) => () => JSON.stringify(value)
const bodyBytes = limits.bodyBytes - 1000
const valueBytes = limits.valueBytes - 1000

const listOf = (item, bytes = bodyBytes) => `[${`${item},`.repeat(bytes / (item.length + 1))}${item}]`
const mapOf = (item, size = bodyBytes / (item.length + 11)) => `{${times(size, (at) => `"k${at}":${item}`)}}`
const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth)
const each = (names, value) => Object.fromEntries(names.map((name) => [name, value]))
const repeated = (name, value, count) => times(count, () => `${name}=${value}`).join('&')

/** What goes with a body of few fields: as much as fits of one that nobody declared. */
const padded =
  (fields, item = '1') =>
  () =>
    `{"undeclared":${listOf(item)},${JSON.stringify(fields).slice(1)}`

const id = longId('id')
const page = `limit=${limits.pageSize}`
const noMatch = `${page}&search=${'y'.repeat(8000)}`
const manyRoles = repeated('roles', 'r', 990)
const manyScopes = permissionNames.slice(-limits.scopesPerCaller)
const share = (subject) => ({ relation: 'member', subject: { type: null, relation: null, ...subject } })
const largeValues = json({ values: each(notes.slice(0, 4), `${megabyte}!`) })

const readsOf = (caller, path) => [
  [200, caller, `GET ${path}?${page}`],
  [200, caller, `GET ${path}?${noMatch}`],
]

const valueWrites = (caller, path) => [
  [400, caller, `PUT ${path}`, () => `{"values":{"list":${listOf('1')}}}`],
  [400, caller, `PUT ${path}`, () => `{"values":${mapOf('1', limits.batchSize)}}`],
  [200, caller, `PUT ${path}`, largeValues],
]

const ownContract = (path) => [
  [400, 'ann', `PUT ${path}`, () => `{"list":${listOf('1')}}`],
  [400, 'ann', `PUT ${path}`, () => `{"list":${listOf('1', 390_000)}}`],
  [400, 'ann', `PUT ${path}`, () => `{"map":${mapOf('1')}}`],
  [400, 'ann', `PUT ${path}?${repeated('n', 'x', 990)}`, json({})],
  [204, 'ann', `PUT ${path}`, () => `{"list":${listOf('""', 590_000)}}`],
  [204, 'ann', `PUT ${path}`, () => `{"tree":${listOf(nested(126), 390_000)}}`],
]

/**
 * The worst requests of each route, as `[status, caller, line, body]`. They are sent in this order. The name is that of
 * an endpoint of `managementContract`, or else of what the application mounts.
 */
export const requests = {
  // It comes first, while the large entries are the newest.
  listAudit: [
    [200, 'ann', `GET /api/audit?${page}`],
    [200, 'ops', `GET /api/audit?${page}&allTenants=true`],
    [200, 'ann', `GET /api/audit?${noMatch}`],
  ],
  listEvents: [...readsOf('ann', '/api/events'), [200, 'ops', `GET /api/events?${noMatch}&allTenants=true`]],
  listEventTypes: [[200, 'ann', 'GET /api/events/types']],
  getOverview: [[200, 'deputy', 'GET /api/me']],
  clientState: [[200, 'member0', 'GET /state?quotas=true']],

  listPermissions: [[200, 'ann', 'GET /api/permissions']],
  listHolders: readsOf('ann', '/api/permissions/role'),
  getGrants: [[200, 'deputy', 'GET /api/permissions/user/ann']],
  setGrants: [
    [400, 'ann', `PUT /api/permissions/role/${id}`, () => `{"grants":${mapOf('1')}}`],
    [400, 'ann', `PUT /api/permissions/role/${id}`, () => `{"grants":${mapOf('"allow"', limits.batchSize)}}`],
    [200, 'ann', 'PUT /api/permissions/role/wide', json({ grants: each(permissionNames, 'deny') })],
  ],
  why: [
    [200, 'ann', 'GET /api/why?permission=p14999&userId=deputy'],
    [200, 'ann', `GET /api/why?permission=p14999&${manyRoles}`],
  ],

  listRoles: readsOf('ann', '/api/roles'),
  listMembers: readsOf('ann', `/api/roles/${roles[0]}/members`),
  getUserRoles: [[200, 'ann', 'GET /api/users/deputy/roles']],
  assignRole: [
    [204, 'deputy', `PUT /api/roles/${id}/members/member2`],
    [400, 'boss', 'PUT /api/roles/one-too-many/members/member2'],
  ],
  unassignRole: [[204, 'deputy', `DELETE /veto/roles/${id}/members/member2`]],
  createRole: [[204, 'deputy', `PUT /api/roles/${longId('new')}`]],
  renameRole: [
    [204, 'boss', `POST /api/roles/${roles[99]}/rename`, padded({ name: 'renamed' })],
    [204, 'boss', 'POST /api/roles/renamed/rename', json({ name: roles[99] })],
  ],
  removeRole: [[204, 'boss', 'DELETE /api/roles/wide']],

  listTenantMembers: readsOf('ann', '/api/members'),
  addMember: [
    [400, 'deputy', `PUT /api/members/${id}`, () => `{"roles":${listOf('1')}}`],
    [400, 'deputy', `PUT /api/members/${id}`, () => `{"roles":${listOf('"r"')}}`],
    [200, 'deputy', `PUT /veto/members/${id}`, json({ roles: roles.slice(25, 50) })],
  ],
  setMemberRoles: [
    [400, 'deputy', 'PUT /api/members/member5/roles', () => `{"roles":${listOf('"r"')}}`],
    [200, 'deputy', 'PUT /api/members/member5/roles', json({ roles: ['deputy'] })],
  ],
  removeMember: [
    [204, 'boss', 'DELETE /api/members/member3'],
    [204, 'deputy', 'DELETE /veto/members/member4'],
  ],
  listOwnTenants: [[200, 'ann', `GET /api/me/tenants?${page}`]],
  ownTenantsRouter: [[200, 'tenantless', `GET /api/me/tenants?${page}`]],

  listInvitations: readsOf('ann', '/api/invitations'),
  createInvitation: [
    [400, 'deputy', 'POST /api/invitations', json({ email: megabyte.repeat(4), roles: ['deputy'] })],
    [200, 'deputy', 'POST /veto/invitations', json({ email: 'new@example.com', roles: roles.slice(0, 25) })],
  ],
  // `{invitation}` and `{key}` stand for the ids of stored ones.
  revokeInvitation: [[204, 'deputy', 'DELETE /api/invitations/{invitation}']],
  listApiKeyScopes: [[200, 'member0', 'GET /api/api-keys/scopes']],
  createOwnApiKey: [
    [400, 'member0', 'POST /api/me/api-keys', () => `{"name":"a","scopes":${listOf('"p1"')}}`],
    [400, 'member0', 'POST /api/me/api-keys', json({ name: id, scopes: times(limits.scopesPerCaller, longId) })],
    [200, 'member0', 'POST /api/me/api-keys', json({ name: id, scopes: manyScopes })],
  ],
  listOwnApiKeys: readsOf('member0', '/api/me/api-keys'),
  createServiceKey: [
    [200, 'deputy', 'POST /veto/api-keys', json({ name: id, roles: roles.slice(0, 25), scopes: manyScopes })],
  ],
  listApiKeys: readsOf('ann', '/api/api-keys'),
  rotateApiKey: [[200, 'deputy', 'POST /api/api-keys/{key}/rotate', padded({ graceMs: 1 })]],
  revokeApiKey: [[204, 'deputy', 'DELETE /api/api-keys/{key}']],
  impersonate: [
    [400, 'ops', 'POST /api/tenants/acme/impersonate', json({ userId: 'ann', reason: megabyte.repeat(4) })],
    [200, 'ops', 'POST /api/tenants/acme/impersonate', json({ userId: 'ann', reason: id, scopes: manyScopes })],
  ],

  listRecords: ['', 'x', 'y'.repeat(256)].map((search) => [
    200,
    'ann',
    `GET /api/records/note?${page}${search && `&search=${search}`}`,
  ]),
  getRecord: [[200, 'ann', 'GET /api/records/note/n0']],
  recordAccess: [[200, 'ann', 'GET /api/records/team/inner99/access?userId=deputy']],
  whoCan: [[200, 'ann', `GET /api/records/team/inner99/who?relation=member&${page}`]],
  shareRecord: [
    [204, 'deputy', 'PUT /api/records/team/inner99/shares', padded(share({ kind: 'user', id }))],
    [400, 'ops', 'PUT /api/records/team/outer/shares?tenantId=acme', json(share({ kind: 'user', id: megabyte }))],
  ],
  unshareRecord: [[204, 'deputy', 'POST /api/records/team/inner99/unshare', padded(share({ kind: 'user', id }))]],
  listRecordTypes: [[200, 'ann', 'GET /api/records']],
  listShares: [
    [200, 'ann', `GET /api/records/team/inner0/shares?${page}`],
    [400, 'ann', `GET /api/records/team/inner0/shares?after=${Buffer.from(nested(5000)).toString('base64url')}`],
  ],
  whyRecord: [
    [200, 'ann', 'GET /api/records/team/inner99/why?relation=member&userId=deputy'],
    [200, 'ann', `GET /api/records/team/inner99/why?relation=member&${manyRoles}`],
  ],

  setApplicationSettings: valueWrites('ops', '/api/settings/application'),
  getApplicationSettings: [[200, 'ops', 'GET /api/settings/application']],
  setTenantSettings: valueWrites('ann', '/api/settings/tenant'),
  getTenantSettings: [[200, 'ann', 'GET /api/settings/tenant']],
  setUserSettings: valueWrites('ann', '/api/settings/users/member0'),
  getUserSettings: [[200, 'ann', 'GET /api/settings/users/member0']],
  setOwnSettings: [
    ...valueWrites('member0', '/api/settings/me'),
    ...[
      [400, () => `{"values":${JSON.stringify(each(['list', 'zodList'], Array(valueBytes / 2).fill(1)))}}`],
      [400, () => `{"reset":${listOf('1')}}`],
      [400, () => `{"values":{"anything":${nested(126)}}}`],
      [200, () => `{"values":{"anything":${listOf(nested(60), valueBytes)}}}`],
      [200, () => `{"values":{"anything":${listOf('{}', valueBytes)},"list":${listOf('""', valueBytes)}}}`],
    ].map(([status, body]) => [status, 'member0', 'PUT /api/settings/me', body]),
  ],
  getOwnSettings: [[200, 'member0', 'GET /api/settings/me']],

  setTenantFeatures: [
    ...valueWrites('ops', '/api/features/tenant?tenantId=acme'),
    [400, 'ops', 'PUT /api/features/tenant', () => `{"values":{},"until":${mapOf('"2030-01-01T00:00:00Z"')}}`],
  ],
  getTenantFeatures: [[200, 'ops', 'GET /api/features/tenant?tenantId=acme']],
  setEditionFeatures: valueWrites('ops', '/api/features/editions/large0'),
  getEditionFeatures: [[200, 'ops', 'GET /api/features/editions/large0']],
  listRollOuts: [[200, 'ops', 'GET /api/features/roll-outs']],
  setRollOut: [[200, 'ops', 'PUT /api/features/roll-outs/reports', padded({ percent: 50 }, '{"a":1}')]],
  listAddOns: [[200, 'ops', 'GET /api/add-ons']],

  listQuotas: [[200, 'ann', 'GET /api/quotas']],
  setQuotaUse: [[200, 'ops', 'PUT /api/quotas/api?tenantId=acme', padded({ used: Number.MAX_SAFE_INTEGER })]],
  getQuotaHistory: [[200, 'ann', `GET /api/quotas/api/history?${page}`]],

  listEditions: readsOf('ops', '/api/editions'),
  saveEdition: [
    [400, 'ops', `PUT /api/editions/${id}`, () => `{"displayName":${mapOf('1')}}`],
    [400, 'ops', `PUT /api/editions/${id}`, () => `{"displayName":${mapOf('"a"')}}`],
    [200, 'ops', `PUT /api/editions/${id}`, json({ displayName: megabyte })],
  ],
  getEdition: [[200, 'ops', 'GET /api/editions/large0']],
  removeEdition: [[204, 'ops', 'DELETE /api/editions/large0']],

  'an io-ts contract': ownContract(`/io-ts/${id}`),
  'a zod contract': ownContract(`/zod/${id}`),

  // `{upload}` and `{download}` stand for the links to one blob.
  blobLinks: [
    [201, 'nobody', 'PUT {upload}', () => Buffer.alloc(100 * 1024 * 1024)],
    [200, 'nobody', 'GET {download}'],
    [403, 'nobody', `GET /files?token=${'a.'.repeat(7000)}`],
  ],

  listTenants: [...readsOf('ops', '/api/tenants'), [200, 'ops', `GET /api/tenants?${page}&search=x`]],
  saveTenant: [
    [400, 'ops', `PUT /api/tenants/${id}`, () => `{"addOns":${mapOf('1')}}`],
    [400, 'ops', `PUT /api/tenants/${id}`, json({ name: megabyte.repeat(4) })],
    [200, 'ops', `PUT /api/tenants/${id}`, padded({ name: id })],
  ],
  getTenant: [[200, 'ops', `GET /api/tenants/${id}`]],
  // These come last, since they take most of what is stored.
  removeTenant: [[204, 'ops', 'DELETE /api/tenants/acme']],
  eraseTenant: [[204, 'ops', 'DELETE /api/tenants/acme/everything']],
}

const tree = (json) => [`PUT /io-ts/${id}`, () => `{"tree":${json()}}`]
const trees = Math.floor((limits.bodyContainers - 2) / 126)

/** As many valid arrays as a body may have, which are parsed and then copied, and as many as its bytes could hold. */
export const deepAndWide = [
  [204, 'ann', ...tree(() => `[${Array(trees).fill(nested(126))}]`)],
  [413, 'ann', ...tree(() => listOf(nested(126)))],
  [413, 'ann', ...tree(() => listOf('{}'))],
  // Brackets in a string are text, also after an escaped quote.
  [204, 'ann', ...tree(() => `[],"undeclared":"\\"${'['.repeat(2 * limits.bodyContainers)}"`)],
]
