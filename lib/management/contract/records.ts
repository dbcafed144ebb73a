import * as t from 'io-ts'
import { DateTime } from '../../contracts/codecs.js'
import { nullable, page, pageOf, routesWith, SearchQuery, target } from './common.js'

const route = routesWith({ permission: 'tenantry:permissions' })

/** A `group` is those who have a relation to a record, and a `record` is a link. */
const Subject = t.type(
  {
    kind: t.keyof({ user: null, client: null, role: null, everyone: null, group: null, record: null }),
    /** `null` for everyone. */
    id: nullable(t.string),
    /** For a group or a record. */
    type: nullable(t.string),
    /** For a group. */
    relation: nullable(t.string),
  },
  'ShareSubject',
)

const Share = t.type({ relation: t.string, subject: Subject, until: nullable(DateTime) }, 'Share')

const Step = t.type(
  {
    type: t.string,
    id: t.string,
    relation: t.string,
    rule: t.keyof({
      relation: null,
      shared: null,
      column: null,
      through: null,
      from: null,
      where: null,
      permission: null,
      feature: null,
      unless: null,
      none: null,
      missing: null,
      anonymous: null,
    }),
    subject: nullable(Subject),
    description: t.string,
  },
  'RecordStep',
)

const RecordType = t.type(
  {
    name: t.string,
    relations: t.array(t.string),
    /** Whether it has a table, whose records can be listed. */
    listable: t.boolean,
    /** The column that names its records. */
    label: nullable(t.string),
    /** For each relation that can be shared, the kinds of subject that it takes, such as `user` or `team#member`. */
    shareable: t.record(t.string, t.readonlyArray(t.string)),
  },
  'RecordType',
)

const RecordSummary = t.type({ id: t.string, label: nullable(t.string) }, 'RecordSummary')

const AskedAbout = t.partial({ ...target, userId: t.string, clientId: t.string, roles: t.array(t.string) })

export const recordEndpoints = {
  listRecordTypes: route('GET', '/records', {
    summary: 'The record types and their relations',
    response: t.type({ types: t.array(RecordType) }),
  }),
  listRecords: route('GET', '/records/:type', {
    summary: 'The records of a type that has a table, in the order of their ids, searched by label or by whole id',
    query: SearchQuery,
    response: pageOf(RecordSummary),
  }),
  getRecord: route('GET', '/records/:type/:id', {
    summary: "A record's id and label. A type with no table has every id",
    response: RecordSummary,
  }),
  recordAccess: route('GET', '/records/:type/:id/access', {
    summary:
      'Every relation of a record, and whether a caller has it. Without roles, those of the role directory count',
    query: AskedAbout,
    response: t.type(
      { roles: t.readonlyArray(t.string), relations: t.array(t.type({ relation: t.string, granted: t.boolean })) },
      'RecordAccess',
    ),
  }),
  whoCan: route('GET', '/records/:type/:id/who', {
    summary: 'The ids of the members who have a relation to a record, by their stored roles',
    query: t.intersection([t.type({ relation: t.string }), t.partial(page)]),
    response: pageOf(t.string),
  }),
  shareRecord: route('PUT', '/records/:type/:id/shares', {
    summary:
      "Share a record, or change when a share ends. The caller also needs the relation that the type's sharedBy names",
    body: t.intersection([t.type({ relation: t.string, subject: Subject }), t.partial({ until: nullable(DateTime) })]),
  }),
  unshareRecord: route('POST', '/records/:type/:id/unshare', {
    summary: "Delete a share. The caller also needs the relation that the type's sharedBy names",
    body: t.type({ relation: t.string, subject: Subject }),
  }),
  listShares: route('GET', '/records/:type/:id/shares', {
    summary: 'What is shared of a record, by relation, with the shares that have ended',
    query: t.partial(page),
    response: pageOf(Share),
  }),
  whyRecord: route('GET', '/records/:type/:id/why', {
    summary: 'How a relation of a record is decided for a caller. Without roles, those of the role directory count',
    query: t.intersection([t.type({ relation: t.string }), AskedAbout]),
    response: t.type(
      {
        granted: t.boolean,
        /** Set where the caller is refused on every record, whatever the rule says. */
        reason: nullable(
          t.keyof({ 'not-a-member': null, vetoed: null, 'out-of-scope': null, 'tenant-inactive': null }),
        ),
        roles: t.readonlyArray(t.string),
        path: t.array(Step),
      },
      'RecordWhy',
    ),
  }),
}
