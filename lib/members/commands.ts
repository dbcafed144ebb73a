// Every change of a member's roles, and of a role itself.
import { invalidValue, show, tenantryError } from '../core/errors.js'
import { limits } from '../core/limits.js'
import { grantHolderOf, memberships, roleExists } from '../permissions/holders.js'
import { type Command, editing } from '../store/command.js'
import type { TenantMember, TenantRole } from '../store/stored-part.js'
import { membershipHolder, versionOfValues } from '../store/values.js'
import type { Writer } from '../store/writer.js'
import { fieldError } from '../tenants/fields.js'
import { mayChangeRoles, mayGiveRolesAsOperator, mayRemoveRole, type RoleChange } from './authority.js'
import { lastOwner, type MemberRules, someoneWith } from './rules.js'
import { requireSeat, takesSeat } from './seats.js'
import { creation, requireRoles } from './stored-roles.js'

/** What is asked for one user's roles, whichever they hold. */
export interface Plan {
  readonly gives?: readonly string[]
  readonly takes?: readonly string[]
  /** Whether the user, who must be a member, keeps no roles but those in `gives`. */
  readonly replaces?: boolean
  /** Whether the user leaves the tenant, and so loses every role. */
  readonly leaves?: boolean
  /** Whether an invitation has kept a seat for the user. */
  readonly invited?: boolean
}

export const changeRoles = (rules: MemberRules, member: TenantMember, plan: Plan): Command => {
  const { strict, ownerRole, parts } = rules
  const { tenantId, userId } = member
  const { gives = [], takes = [], replaces = false, leaves = false, invited } = plan
  const holder = membershipHolder(tenantId, userId)

  const changeOf = (held: readonly string[]): RoleChange => {
    const given = replaces ? gives.filter((role) => !held.includes(role)) : gives
    const taken = replaces || leaves ? held.filter((role) => !gives.includes(role)) : takes
    const losesLastRole = held.length > 0 && given.length === 0 && held.every((role) => taken.includes(role))
    return { given, taken, leaves: leaves || (strict && losesLastRole) }
  }

  const apply = async (writer: Writer): Promise<void> => {
    const held = await writer.read(holder)
    const { given, taken, leaves } = changeOf([...held.keys()])
    const [added, lost] = [given.filter((role) => !held.has(role)), taken.filter((role) => held.has(role))]
    const joins = held.size === 0 && added.length > 0

    // A form that was opened before the user left must not bring them back.
    if (held.size === 0 && replaces)
      throw tenantryError('not-found', `The user ${show(userId)} is not a member. Add them first.`)
    if (added.length > 0 && held.size + added.length - lost.length > limits.rolesPerCaller) {
      throw invalidValue(`The user ${show(userId)} can have ${limits.rolesPerCaller} roles at most. Unassign one.`)
    }
    await requireRoles(rules, writer, tenantId, added)
    if (takesSeat(rules, added) && !takesSeat(rules, [...held.keys()]))
      await requireSeat(rules, writer, tenantId, invited)
    if (ownerRole !== undefined && lost.includes(ownerRole)) {
      if ((await someoneWith(writer, tenantId, ownerRole, userId)) === undefined) throw lastOwner(ownerRole)
    }

    await writer.write([
      ...taken.map((name) => ({ holder, name, value: undefined })),
      ...given.map((name) => ({ holder, name, value: true })),
    ])
    if (joins) for (const part of parts) await part.memberJoined?.(writer, member)
    if (leaves) for (const part of parts) await part.memberLeft?.(writer, member)
  }

  const version: Command['version'] = async (reader) => versionOfValues(await reader.read(holder))
  const operator = gives.length > 0 ? mayGiveRolesAsOperator : undefined
  return { tenantId, authority: mayChangeRoles(rules, member, changeOf), operator, version, apply }
}

/** A role's version is that of its grants. */
const roleCommand = (rules: MemberRules, role: TenantRole, apply: Command['apply']): Command => ({
  ...editing(grantHolderOf(role), mayRemoveRole(rules, role), () => []),
  apply,
})

/** A new role allows nothing, so any caller of the tenant who meets `needs` may create one. */
export const createRole = (rules: MemberRules, role: TenantRole): Command =>
  editing(
    grantHolderOf(role),
    async () => undefined,
    async (writer) => {
      if (await roleExists(rules, writer, role))
        throw fieldError('role', `The role ${show(role.role)} exists already. Choose another name.`)
      writer.record({ type: 'role.created', tenantId: role.tenantId, data: { role: role.role } })
      return [creation(role)]
    },
  )

export const removeRole = (rules: MemberRules, role: TenantRole): Command =>
  roleCommand(rules, role, async (writer) => {
    const { tenantId } = role
    if (role.role === rules.ownerRole && (await someoneWith(writer, tenantId, role.role))) throw lastOwner(role.role)
    const leavers: string[] = []
    if (rules.strict) {
      for await (const { holder, values } of writer.scan({ ...memberships, tenantId, holding: role.role })) {
        if (values.size === 1) leavers.push(holder.key)
      }
    }
    for (const part of rules.parts) await part.roleEnded?.(writer, role)
    for (const userId of leavers) for (const part of rules.parts) await part.memberLeft?.(writer, { tenantId, userId })
    writer.record({ type: 'role.removed', tenantId, data: { role: role.role }, ifChanged: true })
  })

export const renameRole = (rules: MemberRules, role: TenantRole, name: string): Command =>
  roleCommand(rules, role, async (writer) => {
    const isNamed = async (one: string): Promise<boolean> => {
      for (const part of rules.parts) if (await part.namesRole?.(writer, { ...role, role: one })) return true
      return false
    }
    if (rules.namedRoles.includes(role.role))
      throw invalidValue(`The role ${show(role.role)} is named in code, so it cannot be renamed.`)
    if (!(await isNamed(role.role))) throw invalidValue(`There is no role ${show(role.role)} to rename.`)
    if (rules.namedRoles.includes(name) || (await isNamed(name))) {
      throw fieldError(
        'name',
        `The name ${show(name)} is in use, by a role or by something that was given to one. Choose another.`,
      )
    }
    for (const part of rules.parts) await part.roleEnded?.(writer, role, name)
    writer.record({ type: 'role.renamed', tenantId: role.tenantId, data: { role: name, from: role.role } })
  })
