// Who may do what in one tenant under `strict`, in the plainest code. It shares nothing with lib/.

export const users = ['ann', 'bob', 'cy', 'dee', 'eve']
export const roleNames = ['owner', 'manager', 'red', 'blue']
export const permissions = ['read', 'pay', 'tenantry:roles', 'tenantry:permissions']
export const defaults = { manager: ['read', 'tenantry:roles', 'tenantry:permissions'] }
export const [seats, callLimit] = [4, 100]

/** Stands for the permissions that are never granted, so that only an owner has them. */
const all = [...permissions, 'tenantry:audit']

export const newTenant = () => ({
  members: { ann: ['owner'] },
  created: [],
  /** By holder, such as `role:red` or `user:ann`, and then by permission. */
  grants: {},
  /** The holders with whom the one document is shared. */
  shares: [],
  keys: {},
  invitations: {},
  charges: {},
  used: 0,
})

class Refusal extends Error {}

const refuse = (code) => {
  throw new Refusal(code)
}
const demand = (condition, code = 'permission-denied') => condition || refuse(code)
const without = (list, ...items) => list.filter((one) => !items.includes(one))

export const rolesOf = (tenant, user) => tenant.members[user] ?? []

const answerOf = (tenant, role, name) =>
  tenant.grants[`role:${role}`]?.[name] ?? (role === 'owner' || defaults[role]?.includes(name) ? 'allow' : undefined)

export const holds = (tenant, { user, scopes }, name) => {
  const roles = rolesOf(tenant, user)
  if (roles.length === 0 || (scopes && !scopes.includes(name))) return false
  const own = tenant.grants[`user:${user}`]?.[name]
  if (own) return own === 'allow'
  const answers = roles.map((role) => answerOf(tenant, role, name))
  return answers.includes('allow') && !answers.includes('deny')
}

export const reads = (tenant, user) =>
  rolesOf(tenant, user).length > 0 &&
  [`user:${user}`, ...rolesOf(tenant, user).map((role) => `role:${role}`)].some((one) => tenant.shares.includes(one))

export const exists = (tenant, role) =>
  role === 'owner' ||
  role in defaults ||
  tenant.created.includes(role) ||
  Object.keys(tenant.grants[`role:${role}`] ?? {}).length > 0 ||
  Object.values(tenant.members).flat().includes(role)

export const openInvitations = (tenant) => Object.values(tenant.invitations).filter(({ state }) => state === 'open')

export const seatsUsed = (tenant) => Object.keys(tenant.members).length + openInvitations(tenant).length

const lacked = (tenant, caller) => all.filter((name) => !holds(tenant, caller, name))

const mayHandle = (tenant, caller, roles, own) => {
  demand(holds(tenant, caller, 'tenantry:roles'))
  demand(rolesOf(tenant, caller.user).includes('owner') || !(own || roles.includes('owner')))
  for (const name of lacked(tenant, caller)) {
    for (const role of roles) demand(answerOf(tenant, role, name) === undefined)
    // A veto could hide what a role is worth.
    demand(!(own && tenant.hasVeto))
  }
}

const mayClearGrants = (tenant, caller, user) =>
  demand(!lacked(tenant, caller).some((name) => tenant.grants[`user:${user}`]?.[name]))

const endKey = (tenant, id) => {
  delete tenant.keys[id]
  for (const one of openInvitations(tenant)) if (one.inviter?.key === id) one.state = 'ended'
}

const leave = (tenant, user) => {
  delete tenant.members[user]
  delete tenant.grants[`user:${user}`]
  tenant.shares = without(tenant.shares, `user:${user}`)
  for (const [id, key] of Object.entries(tenant.keys)) if (key.user === user) endKey(tenant, id)
  for (const one of openInvitations(tenant)) {
    if (one.inviter?.user === user) one.state = 'ended'
    if (one.user === user) one.hasLeft = true
  }
}

const changeRoles = (
  tenant,
  caller,
  user,
  { given = [], taken = [], leaves = false, ofMember = false, invited = false },
) => {
  const held = rolesOf(tenant, user)
  if (caller && leaves && caller.user === user) demand(holds(tenant, caller, 'tenantry:roles'))
  else if (caller) {
    mayHandle(tenant, caller, [...given, ...taken], caller.user === user)
    if (leaves) mayClearGrants(tenant, caller, user)
  }
  demand(held.length > 0 || !ofMember, 'not-found')
  for (const role of given) demand(exists(tenant, role), 'invalid-value')
  const taking = invited ? Object.keys(tenant.members).length : seatsUsed(tenant)
  demand(held.length > 0 || given.length === 0 || taking < seats, 'quota-exceeded')
  const otherOwner = users.some((other) => other !== user && rolesOf(tenant, other).includes('owner'))
  demand(otherOwner || !taken.includes('owner'), 'last-owner')
  if (leaves) leave(tenant, user)
  else tenant.members[user] = [...new Set([...without(held, ...taken), ...given])].sort()
}

/** Removes a role, or gives it another name. */
const endRole = (tenant, caller, role, name?) => {
  const leavers = users.filter((user) => String(rolesOf(tenant, user)) === role)
  if (caller) {
    mayHandle(tenant, caller, [role], rolesOf(tenant, caller.user).includes(role))
    for (const user of leavers) mayClearGrants(tenant, caller, user)
  }
  const isNamed = (one) =>
    exists(tenant, one) ||
    tenant.shares.includes(`role:${one}`) ||
    openInvitations(tenant).some(({ roles }) => roles.includes(one))
  if (name) demand(role !== 'owner' && !(role in defaults) && isNamed(role) && !isNamed(name), 'invalid-value')
  else demand(role !== 'owner', 'last-owner')

  const moved = (list, prefix = '') =>
    list.flatMap((one) => (one !== prefix + role ? one : name ? prefix + name : [])).sort()
  if (name) tenant.grants[`role:${name}`] = tenant.grants[`role:${role}`] ?? {}
  delete tenant.grants[`role:${role}`]
  tenant.created = moved(tenant.created)
  tenant.shares = moved(tenant.shares, 'role:')
  for (const user in tenant.members) tenant.members[user] = moved(tenant.members[user])
  for (const one of openInvitations(tenant)) {
    one.roles = moved(one.roles)
    if (one.roles.length === 0) one.state = 'ended'
  }
  if (!name) for (const user of leavers) leave(tenant, user)
}

const writes = {
  add: (tenant, caller, { user, roles }) => changeRoles(tenant, caller, user, { given: roles }),

  setRoles: (tenant, caller, { user, roles }) => {
    const held = rolesOf(tenant, user)
    changeRoles(tenant, caller, user, {
      given: without(roles, ...held),
      taken: without(held, ...roles),
      ofMember: true,
    })
  },

  remove: (tenant, caller, { user }) =>
    changeRoles(tenant, caller, user, { taken: rolesOf(tenant, user), leaves: true }),

  createRole: (tenant, caller, { role }) => {
    demand(!caller || holds(tenant, caller, 'tenantry:roles'))
    demand(!exists(tenant, role), 'invalid-value')
    tenant.created.push(role)
  },

  removeRole: (tenant, caller, { role }) => endRole(tenant, caller, role),

  renameRole: (tenant, caller, { role, name }) => endRole(tenant, caller, role, name),

  grant: (tenant, caller, { holder, permission, status }) => {
    const grants = (tenant.grants[holder] ??= {})
    const checked = caller && grants[permission] !== status
    demand(!caller || holds(tenant, caller, 'tenantry:permissions'))
    demand(!checked || holds(tenant, caller, permission))
    if (status === 'none') delete grants[permission]
    else grants[permission] = status
    demand(!checked || holds(tenant, caller, permission))
  },

  share: (tenant, caller, { holder }) => {
    const [kind, name] = holder.split(':')
    demand(kind === 'user' ? name in tenant.members : exists(tenant, name), 'invalid-value')
    tenant.shares = [...new Set([...tenant.shares, holder])]
  },

  unshare: (tenant, caller, { holder }) => void (tenant.shares = without(tenant.shares, holder)),

  consume: (tenant, caller, { id, amount }) => {
    demand(tenant.used + amount <= callLimit, 'quota-exceeded')
    tenant.used += tenant.charges[id] = amount
  },

  refund: (tenant, caller, { charge }) => {
    tenant.used -= tenant.charges[charge] ?? 0
    delete tenant.charges[charge]
  },

  createKey: (tenant, caller, { id, user, scopes }) => {
    demand(!caller || (caller.user === user && !caller.scopes && !caller.key))
    demand(user in tenant.members, 'invalid-value')
    tenant.keys[id] = { user, scopes }
  },

  revokeKey: (tenant, caller, { key }) => {
    if (!(key in tenant.keys)) refuse(caller?.scopes ? 'permission-denied' : 'not-found')
    const isOwn = caller?.user === tenant.keys[key].user && !caller.scopes
    demand(!caller || isOwn || holds(tenant, caller, 'tenantry:roles'))
    endKey(tenant, key)
  },

  invite: (tenant, caller, { id, user, roles }) => {
    if (caller) mayHandle(tenant, caller, roles, false)
    for (const role of roles) demand(exists(tenant, role), 'invalid-value')
    const replaced = openInvitations(tenant).find((one) => one.user === user)
    demand(replaced || seatsUsed(tenant) < seats, 'quota-exceeded')
    if (replaced) replaced.state = 'ended'
    tenant.invitations[id] = { state: 'open', user, roles: roles.toSorted(), inviter: caller }
  },

  accept: (tenant, caller, { invitation, user }) => {
    const found = tenant.invitations[invitation]
    demand(found?.user === user && found.state !== 'ended' && !found.hasLeft, 'invalid-invitation')
    if (found.state === 'accepted') return demand(user in tenant.members, 'invalid-invitation')
    try {
      changeRoles(tenant, found.inviter, user, { given: found.roles, invited: true })
    } catch ({ message }) {
      refuse(message === 'permission-denied' ? 'invalid-invitation' : message)
    }
    found.state = 'accepted'
  },
}

/** Gives `'ok'` and the tenant after the write, or an error's code and the tenant as it was. */
export const apply = (before, write) => {
  const tenant = structuredClone(before)
  try {
    const key = write.as?.key
    const caller = key ? { ...demand(tenant.keys[key], 'invalid-token'), key } : write.as
    demand(!caller || caller.user in tenant.members)
    writes[write.kind](tenant, caller, write)
    return { outcome: 'ok', tenant }
  } catch (error) {
    if (error instanceof Refusal) return { outcome: error.message, tenant: before }
    throw error
  }
}
