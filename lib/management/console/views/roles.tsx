import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type DialogProps, FormDialog, useChanges } from '../parts/changes.js'
import { filled, IdForm, Input, textIn } from '../parts/form.js'
import { Action, Card, NewButton, Page } from '../parts/page.js'
import { Picker, Split, useOpened } from '../parts/picker.js'
import { Empty, Skeleton } from '../parts/states.js'
import { List } from '../parts/table.js'
import { usePages } from '../state/pages.js'
import { goTo, linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { roleChoices } from './choices.js'
import { consequenceOf } from './role-change.js'

/** Renames `role`, or creates one if there is none. Then it opens the role. */
const NameDialog = ({ role, ...props }: DialogProps & { role?: string }): VNode => {
  const { query } = useScope()
  const save = async (form: FormData): Promise<string> => {
    const name = textIn(form, 'name')
    if (role === undefined) await api.createRole({ params: { role: name }, query })
    else if (name !== role) await api.renameRole({ params: { role }, query, body: { name } })
    goTo('roles', { key: name })
    return role === undefined ? `Created ${name}` : `Renamed ${role} to ${name}`
  }
  const [title, action, hint] =
    role === undefined
      ? ['New role', 'Create role', 'It starts with no permissions.']
      : [`Rename the role ${role}`, 'Rename role', 'Its grants, members and shares move with it.']
  return (
    <FormDialog {...{ title, action }} onSubmit={save} {...props}>
      <Input label="Name" name="name" hint={hint} defaultValue={role} {...filled} />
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
  const changes = useChanges(pages.reload, 'The role was not changed')

  const add = (userId: string, clear: () => void): void =>
    changes.write({
      run: () => api.assignRole({ params: { role, userId }, query }).then(clear),
      told: `Added ${userId}`,
    })
  const remove = async (userId: string): Promise<void> => {
    // If the roles cannot be read, the warning assumes the worse case.
    const { roles } = await api.getUserRoles({ params: { userId }, query }).catch(() => ({ roles: [role] }))
    const isLast = roles.every((held) => held === role)
    changes.confirm({
      title: `Remove ${userId} from ${role}?`,
      text: consequenceOf(scope, userId, isLast),
      action: 'Remove member',
      run: () => api.unassignRole({ params: { role, userId }, query }),
      told: `Removed ${userId}`,
    })
  }
  const deleteRole = (): void =>
    changes.confirm({
      title: `Delete the role ${role}?`,
      text:
        'Its stored grants, its shares and all its memberships are deleted, and members who have no other role leave. ' +
        `Defaults in code stay.${query.tenantId === undefined && caller.roles.includes(role) ? ' You have this role yourself.' : ''}`,
      action: 'Delete role',
      run: () => api.removeRole({ params: { role }, query }).then(onDeleted),
      told: `Deleted ${role}`,
    })

  const actions = (
    <>
      {caller.may.permissions && <a href={linkTo('permissions', { tab: 'role', key: role })}>Permissions</a>}
      <Action onClick={onRename}>Rename</Action>
      <Action bad onClick={deleteRole}>
        Delete role
      </Action>
    </>
  )
  return (
    <Card kind="Role" title={role} actions={actions}>
      <List
        {...{ label: 'Members', search: 'Search members', pages, changes, keyOf: String }}
        tools={<IdForm label="User id" action="Add member" onSubmit={add} />}
        empty={<Empty icon="people" title="No members yet" text="Enter a user's id above to add one." />}
        columns={{
          Member: (key) =>
            caller.may.permissions ? <a href={linkTo('permissions', { tab: 'user', key })}>{key}</a> : key,
        }}
        actions={(userId) => (
          <Action bad of={userId} onClick={() => remove(userId)}>
            Remove
          </Action>
        )}
      />
    </Card>
  )
}

export const Roles = (): VNode => {
  const scope = useScope()
  const [revision, setRevision] = useState(0)
  const reload = (): void => setRevision((last) => last + 1)
  const changes = useChanges(reload)
  const fetchPage = roleChoices(scope)
  const named = scope.params.get('key')
  const role = useOpened(named, fetchPage, [revision])
  const name = (old?: string): void => changes.open((props) => <NameDialog role={old} {...props} />)
  const onDeleted = (): void => {
    reload()
    goTo('roles')
  }
  const side = (
    <Picker
      {...{ noun: 'role', icon: 'people', current: role ?? null, revision, fetchPage }}
      linkFor={(key) => linkTo('roles', { key })}
    />
  )
  const lead = 'Give users roles. A change applies at once, also to those who are signed in.'
  return (
    <Page title="Roles" lead={lead} actions={<NewButton onClick={() => name()}>New role</NewButton>}>
      <Split side={side} back={named ? linkTo('roles') : undefined}>
        {role === undefined && <Skeleton />}
        {role === null && <Empty icon="people" title="No roles yet" />}
        {role && <Members key={role} {...{ role, onDeleted }} onRename={() => name(role)} />}
      </Split>
      {changes.element}
    </Page>
  )
}
