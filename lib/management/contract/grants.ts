import * as t from 'io-ts'
import { edit, nullable, pageOf, routesWith, SearchQuery, tagged, target, texts } from './common.js'

const route = routesWith({ permission: 'tenantry:permissions' })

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
  listPermissions: route('GET', '/permissions', {
    summary: "The permissions of the tenant's or the host's side, parents before their children",
    response: t.type({ groups: t.array(t.type({ ...texts, permissions: t.array(PermissionNode) })) }),
  }),
  listHolders: route('GET', '/permissions/:kind', {
    summary: 'The users, roles or clients that have grants of their own',
    params: t.type({ kind: Kind }),
    query: SearchQuery,
    response: pageOf(t.string),
  }),
  getGrants: route('GET', '/permissions/:kind/:key', {
    ...tagged,
    summary: "A holder's own grants, and the answer for each permission",
    params: HolderParams,
    response: Grants,
  }),
  setGrants: route('PUT', '/permissions/:kind/:key', {
    ...edit,
    summary: 'Change grants. "none" clears one, and names left out are unchanged',
    params: HolderParams,
    body: t.type({ grants: t.record(t.string, Status) }),
    response: Grants,
  }),
  why: route('GET', '/why', {
    summary: 'How a permission is decided for a caller. Without roles, those of the role directory count',
    query: t.intersection([
      t.type({ permission: t.string }),
      t.partial({ ...target, userId: t.string, clientId: t.string, roles: t.array(t.string) }),
    ]),
    response: Why,
  }),
}
