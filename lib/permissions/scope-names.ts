import { show, tenantryError } from '../core/errors.js'
import { didYouMean } from '../core/suggest.js'
import { type PermissionChecker, scopeTableOf } from './checker.js'

/** As much of a record checker as names its actions. */
interface Records {
  readonly types: readonly { readonly name: string; readonly relations: object }[]
}

const permissionsAndActions = ({ definitions }: PermissionChecker, records?: Records): string[] => [
  ...definitions.map(({ name }) => name),
  ...(records?.types ?? []).flatMap(({ name, relations }) => Object.keys(relations).map((one) => `${name}:${one}`)),
]

/** Every name that gives something as a scope: the named scopes, the permissions, then the record actions. */
export const scopeNames = (permissions: PermissionChecker, records?: Records): string[] => [
  ...new Set([...scopeTableOf(permissions).named.keys(), ...permissionsAndActions(permissions, records)]),
]

/** Refuses a named scope that would widen a permission or action of the same name, or that covers what is neither. */
export const checkNamedScopes = (permissions: PermissionChecker, records: Records): void => {
  const { named } = scopeTableOf(permissions)
  const known = new Set(named.size === 0 ? [] : permissionsAndActions(permissions, records))
  for (const [scope, names] of named) {
    const refuse = (fault: string): Error => tenantryError('invalid-definition', `The scope ${show(scope)} ${fault}`)
    if (known.has(scope)) throw refuse('has the name of a permission or record action. Rename it.')
    const unknown = names.find((name) => !known.has(name))
    if (unknown === undefined) continue
    throw refuse(`covers ${show(unknown)}, which is no permission or record action.${didYouMean(unknown, known)}`)
  }
}
