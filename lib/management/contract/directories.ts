import * as t from 'io-ts'
import { DateTime, Integer } from '../../contracts/codecs.js'
import { endpoint } from '../../contracts/endpoint.js'
import { conditional, edit, nullable, pageOf, routesWith, SearchQuery, tagged, TargetQuery } from './common.js'

const access = { permission: 'tenantry:tenants' } as const
const route = routesWith(access)
/** The table of features needs the editions too. */
export const toRead = { permission: { anyOf: ['tenantry:tenants', 'tenantry:features'] } } as const

const tenantFields = {
  name: nullable(t.string),
  edition: nullable(t.string),
  active: t.boolean,
  trial: nullable(t.type({ edition: t.string, until: DateTime }, 'Trial')),
  billingAnchor: nullable(DateTime),
}
const Quantities = t.record(t.string, Integer)
const editionFields = { displayName: t.union([t.string, t.record(t.string, t.string), t.null]) }

export const TenantRecord = t.type(
  {
    id: t.string,
    ...tenantFields,
    addOns: Quantities,
    /** The trial's edition while that runs, and otherwise the tenant's own. */
    editionInForce: nullable(t.string),
    etag: t.string,
    /** Why the stored record cannot be read. Saving the field that it names mends it. */
    unreadable: t.union([t.string, t.undefined]),
  },
  'Tenant',
)
export const EditionRecord = t.type(
  {
    id: t.string,
    ...editionFields,
    /** Whether it is defined in code, and so cannot be removed. */
    inCode: t.boolean,
    etag: t.string,
  },
  'Edition',
)

const one = { params: t.type({ id: t.string }), query: TargetQuery }
const tenant = { ...one, path: '/tenants/:id', access }
const edition = { ...one, path: '/editions/:id', access }

export const tenantEndpoints = {
  listTenants: route('GET', '/tenants', {
    summary: 'Tenants, searched by id and name',
    query: SearchQuery,
    response: pageOf(TenantRecord),
  }),
  getTenant: endpoint({ ...tagged, ...tenant, summary: 'A tenant', method: 'GET', response: TenantRecord }),
  saveTenant: endpoint({
    ...edit,
    ...tenant,
    summary: 'Create a tenant, or change the fields given',
    method: 'PUT',
    body: t.partial({ ...tenantFields, addOns: nullable(Quantities) }),
    response: TenantRecord,
  }),
  removeTenant: endpoint({
    ...conditional,
    ...tenant,
    summary: "Delete a tenant's data and retire its id",
    method: 'DELETE',
  }),
  eraseTenant: route('DELETE', '/tenants/:id/everything', {
    ...conditional,
    summary: "Delete a tenant's data, files, rows and history, and retire its id",
  }),
}

export const editionEndpoints = {
  listEditions: route('GET', '/editions', {
    summary: 'Editions, searched by id and name',
    access: toRead,
    query: SearchQuery,
    response: pageOf(EditionRecord),
  }),
  getEdition: endpoint({
    ...tagged,
    ...edition,
    access: toRead,
    summary: 'An edition',
    method: 'GET',
    response: EditionRecord,
  }),
  saveEdition: endpoint({
    ...edit,
    ...edition,
    summary: 'Create an edition, or rename it',
    method: 'PUT',
    body: t.partial(editionFields),
    response: EditionRecord,
  }),
  removeEdition: endpoint({
    ...conditional,
    ...edition,
    summary: 'Delete an edition that no tenant is on',
    method: 'DELETE',
  }),
}
