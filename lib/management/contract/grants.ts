import * as t from 'io-ts'
import { endpoint } from '../../contracts/endpoint.js'
import { edit, nullable, pageOf, plain, SearchQuery, tagged, target, TargetQuery, texts } from './common.js'

const access = { permission: 'tenantry:permissions' } as const

const Kind = t.keyof({ user: null, role: null, client: null })
const HolderParams = t.type({ kind: Kind, key: t.string })
const Status = t.keyof({ allow: null, deny: null, none: null }, 'GrantStatus')
const Reason = t.keyof(
  {
    resolver: null,
    'no-answer': null,
    disabled: null,
    'wrong-side': null,
    'feature-disabled': null,
    vetoed: null,
    'not-a-member': null,
    'out-of-scope': null,
    'tenant-inactive': null,
  },
  'DecisionReason',
)
const outcome = { granted: t.boolean, decidedBy: nullable(t.string), reason: Reason }

const PermissionNode = t.type(
  {
    ...texts,
    parent: nullable(t.string),
    enabled: t.boolean,
    providers: t.readonlyArray(t.string),
    requiresFeatures: t.readonlyArray(t.string),
  },
  'PermissionNode',
)

const Grant = t.type(
  {
    name: t.string,
    ...outcome,
    /** Whether the holder has a stored allow or deny for it. */
    own: t.boolean,
    /** Whether this caller may change it for this holder. */
    editable: t.boolean,
  },
  'Grant',
)

const Grants = t.type({ etag: t.string, grants: t.record(t.string, Status), permissions: t.array(Grant) }, 'Grants')

const Why = t.type(
  {
    ...outcome,
    roles: t.readonlyArray(t.string),
    /** The one of them that decided, if a role did. */
    role: nullable(t.string),
    /** `excluded` by the permission's providers, or `not-asked` because the check had ended. */
    steps: t.array(
      t.type({ resolver: t.string, answer: t.union([Status, t.keyof({ excluded: null, 'not-asked': null })]) }),
    ),
  },
  'Why',
)

export const grantEndpoints = {
  listPermissions: endpoint({
    ...plain,
    summary: "The permissions of the tenant's or the host's side, parents before their children",
    method: 'GET',
    path: '/permissions',
    access,
    query: TargetQuery,
    response: t.type({ groups: t.array(t.type({ ...texts, permissions: t.array(PermissionNode) })) }),
  }),
  listHolders: endpoint({
    ...plain,
    summary: 'The users, roles or clients that have grants of their own',
    method: 'GET',
    path: '/permissions/:kind',
    access,
    params: t.type({ kind: Kind }),
    query: SearchQuery,
    response: pageOf(t.string),
  }),
  getGrants: endpoint({
    ...tagged,
    summary: "A holder's own grants, and the answer for each permission",
    method: 'GET',
    path: '/permissions/:kind/:key',
    access,
    params: HolderParams,
    query: TargetQuery,
    response: Grants,
  }),
  setGrants: endpoint({
    ...edit,
    summary: 'Change grants. "none" clears one, and names left out are unchanged',
    method: 'PUT',
    path: '/permissions/:kind/:key',
    access,
    params: HolderParams,
    query: TargetQuery,
    body: t.type({ grants: t.record(t.string, Status) }),
    response: Grants,
  }),
  why: endpoint({
    ...plain,
    summary: 'How a permission is decided for a caller. Without roles, those of the role directory count',
    method: 'GET',
    path: '/why',
    access,
    query: t.intersection([
      t.type({ permission: t.string }),
      t.partial({ ...target, userId: t.string, clientId: t.string, roles: t.array(t.string) }),
    ]),
    response: Why,
  }),
}
