import * as t from 'io-ts'
import { DateTime } from '../../contracts/codecs.js'
import { endpoint } from '../../contracts/endpoint.js'
import { nullable, page, pageOf, plain, target, TargetQuery } from './common.js'

const access = { permission: 'tenantry:permissions' } as const

const RecordParams = t.type({ type: t.string, id: t.string })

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

export const recordEndpoints = {
  listRecordTypes: endpoint({
    ...plain,
    summary: 'The record types and their relations',
    method: 'GET',
    path: '/records',
    access,
    query: TargetQuery,
    response: t.type({ types: t.array(t.type({ name: t.string, relations: t.array(t.string) })) }),
  }),
  listShares: endpoint({
    ...plain,
    summary: 'What is shared of a record, by relation, with the shares that have ended',
    method: 'GET',
    path: '/records/:type/:id/shares',
    access,
    params: RecordParams,
    query: t.partial(page),
    response: pageOf(Share),
  }),
  whyRecord: endpoint({
    ...plain,
    summary: 'How a relation of a record is decided for a caller. Without roles, those of the role directory count',
    method: 'GET',
    path: '/records/:type/:id/why',
    access,
    params: RecordParams,
    query: t.intersection([
      t.type({ relation: t.string }),
      t.partial({ ...target, userId: t.string, clientId: t.string, roles: t.array(t.string) }),
    ]),
    response: t.type({ granted: t.boolean, roles: t.readonlyArray(t.string), path: t.array(Step) }, 'RecordWhy'),
  }),
}
