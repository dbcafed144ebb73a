import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { FormDialog, Labelled, textIn } from '../parts/form-dialog.js'
import { Icon } from '../parts/icon.js'
import { IdForm } from '../parts/id-form.js'
import { Paged, Search } from '../parts/lists.js'
import { Page } from '../parts/page.js'
import { Picker, Split, useOpened } from '../parts/picker.js'
import { Empty, Failure, Skeleton } from '../parts/states.js'
import { usePages } from '../state/pages.js'
import { announce, confirm } from '../state/prompts.js'
import { goTo, linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api, identify } from '../state/session.js'
import { roleChoices } from './choices.js'
import { consequenceOf, useRoleChange } from './role-change.js'

interface NameProps {
  /** Undefined for a new role. */
  role: string | undefined
  onSaved(role: string): void
  onClose(): void
}

const NameDialog = ({ role, onSaved, onClose }: NameProps): VNode => {
  const { query } = useScope()
  const save = async (form: FormData): Promise<void> => {
    const name = textIn(form, 'name')
    if (role === undefined) await api.createRole({ params: { role: name }, query })
    else if (name !== role) await api.renameRole({ params: { role }, query, body: { name } })
    announce(role === undefined ? `Created ${name}` : `Renamed ${role} to ${name}`)
    // The role may be one of the caller's own.
    await identify()
    onSaved(name)
  }
  const words =
    role === undefined
      ? { title: 'New role', action: 'Create role', failure: 'The role was not created' }
      : { title: `Rename the role ${role}`, action: 'Rename role', failure: 'The role was not renamed' }
  return (
    <FormDialog {...words} onSubmit={save} onClose={onClose}>
      <Labelled
        label="Name"
        hint={role === undefined ? 'It starts with no permissions.' : 'Its grants, members and shares move with it.'}
      >
        <input name="name" autocomplete="off" required pattern=".*\S.*" defaultValue={role} />
      </Labelled>
    </FormDialog>
  )
}

const Members = ({ role, onRename, onDeleted }: { role: string; onRename(): void; onDeleted(): void }): VNode => {
  const scope = useScope()
  const { caller, query } = scope
  const pages = usePages(
    (page, options) => api.listMembers({ params: { role }, query: { ...query, ...page } }, options),
    50,
  )
  const { change, error } = useRoleChange(pages.reload)

  const add = (userId: string, clear: () => void): Promise<void> =>
    change(() => api.assignRole({ params: { role, userId }, query }), `Added ${userId}`, clear)
  const remove = async (userId: string): Promise<void> => {
    // If the roles cannot be read, the warning assumes the worse case.
    const { roles } = await api.getUserRoles({ params: { userId }, query }).catch(() => ({ roles: [role] }))
    const text = consequenceOf(scope, userId, roles, [role])
    if (!(await confirm({ title: `Remove ${userId} from ${role}?`, text, action: 'Remove member' }))) return
    await change(() => api.unassignRole({ params: { role, userId }, query }), `Removed ${userId}`)
  }
  const deleteRole = async (): Promise<void> => {
    const text =
      'Its stored grants, its shares and all its memberships are deleted, and members who have no other role leave. ' +
      `Defaults in code stay.${query.tenantId === undefined && caller.roles.includes(role) ? ' You have this role yourself.' : ''}`
    if (!(await confirm({ title: `Delete the role ${role}?`, text, action: 'Delete role' }))) return
    await change(() => api.removeRole({ params: { role }, query }), `Deleted ${role}`, onDeleted)
  }

  const empty = (
    <Empty icon="people" title="No members yet">
      Enter a user's id above to add one.
    </Empty>
  )
  return (
    <section class="card">
      <div class="card-head">
        <h2>
          <small>Role</small> {role}
        </h2>
        {caller.may.permissions && <a href={linkTo('permissions', { tab: 'role', key: role })}>Permissions</a>}
        <button class="link" onClick={onRename}>
          Rename
        </button>
        <button class="link bad" onClick={() => void deleteRole()}>
          Delete role
        </button>
      </div>
      <div class="toolbar">
        <Search label="Search members" value={pages.search} onInput={pages.setSearch} />
        <IdForm label="User id" action="Add member" onSubmit={(id, clear) => void add(id, clear)} />
      </div>
      <Failure title="The role was not changed" error={error} />
      <Paged pages={pages} empty={empty}>
        {(members) => (
          <ul class="members" aria-label="Members">
            {members.map((userId) => (
              <li key={userId}>
                <Icon name="person" />
                <span>
                  {caller.may.permissions ? (
                    <a href={linkTo('permissions', { tab: 'user', key: userId })}>{userId}</a>
                  ) : (
                    userId
                  )}
                </span>
                <button class="link bad" aria-label={`Remove ${userId}`} onClick={() => void remove(userId)}>
                  Remove
                </button>
              </li>
            ))}
          </ul>
        )}
      </Paged>
    </section>
  )
}

export const Roles = (): VNode => {
  const scope = useScope()
  const [revision, setRevision] = useState(0)
  const [naming, setNaming] = useState<{ role: string | undefined }>()
  const fetchPage = roleChoices(scope)
  const named = scope.params.get('key')
  const role = useOpened(named, fetchPage, [revision])
  const show = (key?: string): void => {
    setRevision(revision + 1)
    goTo('roles', { key })
  }
  const create = (
    <button class="primary" onClick={() => setNaming({ role: undefined })}>
      <Icon name="plus" /> New role
    </button>
  )
  const side = (
    <Picker
      {...{ noun: 'role', icon: 'people', current: role ?? null, revision, fetchPage }}
      linkFor={(key) => linkTo('roles', { key })}
    />
  )
  return (
    <Page
      title="Roles"
      actions={create}
      lead="Give users roles. A change applies at once, also to those who are signed in."
    >
      <Split side={side} back={named ? linkTo('roles') : undefined}>
        {role === undefined ? (
          <Skeleton />
        ) : role ? (
          <Members key={role} role={role} onRename={() => setNaming({ role })} onDeleted={() => show()} />
        ) : (
          <div class="card">
            <Empty icon="people" title="No roles yet" />
          </div>
        )}
      </Split>
      {naming && <NameDialog role={naming.role} onSaved={show} onClose={() => setNaming(undefined)} />}
    </Page>
  )
}
