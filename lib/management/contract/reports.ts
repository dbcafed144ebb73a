import * as t from 'io-ts'
import { DateTime, Integer } from '../../contracts/codecs.js'
import { nullable, page, pageOf, routesWith } from './common.js'

const route = routesWith({ permission: 'tenantry:audit' })

/** Who really acts in a user's name. */
const RealActor = t.partial({ userId: t.string, clientId: t.string })

const Overview = t.type(
  {
    /** The caller's own tenant, or null for the host. */
    tenantId: nullable(t.string),
    userId: nullable(t.string),
    clientId: nullable(t.string),
    roles: t.readonlyArray(t.string),
    /** Null if no scopes limit the caller. */
    scopes: nullable(t.readonlyArray(t.string)),
    actor: nullable(RealActor),
    culture: nullable(t.string),
    /** The name of the tenant that is managed, if it has one. */
    tenantName: nullable(t.string),
    strict: t.boolean,
    /** Whether the caller may use each part, and the application has mounted it. */
    may: t.type({
      permissions: t.boolean,
      roles: t.boolean,
      members: t.boolean,
      invitations: t.boolean,
      /** Whether the caller may make a personal key. */
      apiKeys: t.boolean,
      allApiKeys: t.boolean,
      impersonate: t.boolean,
      ownTenants: t.boolean,
      records: t.boolean,
      settings: t.boolean,
      ownSettings: t.boolean,
      features: t.boolean,
      quotas: t.boolean,
      tenants: t.boolean,
      erase: t.boolean,
      editions: t.boolean,
      audit: t.boolean,
      events: t.boolean,
      /** Whether the caller may pass `tenantId`. */
      otherTenants: t.boolean,
    }),
  },
  'Overview',
)

const Actor = t.intersection([
  t.type({ tenantId: nullable(t.string) }),
  t.partial({ userId: t.string, clientId: t.string, actor: RealActor, correlationId: t.string }),
])

const AuditEntry = t.intersection(
  [
    t.type({
      id: Integer,
      /** The same for all entries of one write, which share their time and their author. */
      write: t.string,
      at: DateTime,
      by: nullable(Actor),
      holder: t.type({ area: t.string, tenantId: nullable(t.string), provider: t.string, key: t.string }),
      name: t.string,
      action: t.keyof({ set: null, clear: null }),
      secret: t.boolean,
    }),
    t.partial({ oldValue: t.unknown, newValue: t.unknown }),
  ],
  'AuditEntry',
)

const RecordedEvent = t.type(
  { id: Integer, type: t.string, tenantId: nullable(t.string), at: DateTime, by: nullable(Actor), data: t.unknown },
  'RecordedEvent',
)

/** A search looks at a limited number of items, so its page may be short or empty and still have a `next`. */
const logQuery = {
  ...page,
  allTenants: t.boolean,
  userId: t.string,
  since: DateTime,
  until: DateTime,
  search: t.string,
}

export const overviewEndpoints = {
  getOverview: route('GET', '/me', {
    summary: 'Who the caller is, and which parts they may use',
    access: 'authenticated',
    response: Overview,
  }),
}

export const auditEndpoints = {
  listAudit: route('GET', '/audit', {
    summary: "The audit log, newest first. With allTenants, the host's and every tenant's together",
    query: t.partial({ ...logQuery, name: t.string }),
    response: pageOf(AuditEntry),
  }),
}

export const eventEndpoints = {
  listEvents: route('GET', '/events', {
    summary: "The events, newest first. With allTenants, the host's and every tenant's together",
    query: t.partial({ ...logQuery, type: t.string }),
    response: pageOf(RecordedEvent),
  }),
  listEventTypes: route('GET', '/events/types', {
    summary: "The types of events, the application's and Tenantry's own",
    response: t.array(t.string),
  }),
}
