import type { VNode } from 'preact'
import { useId, useState } from 'preact/hooks'
import { Checklist, tickedIn } from '../parts/checklist.js'
import { FormDialog } from '../parts/form-dialog.js'
import { IdForm } from '../parts/id-form.js'
import { Paged, Search } from '../parts/lists.js'
import { Meter } from '../parts/meter.js'
import { Headings, Page, Table } from '../parts/page.js'
import { Empty, Failure, Notice } from '../parts/states.js'
import { useLoad } from '../state/loading.js'
import { usePages } from '../state/pages.js'
import { announce, confirm } from '../state/prompts.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api, identify, type Reply } from '../state/session.js'
import { roleChoices } from './choices.js'
import { isCaller, useRoleChange } from './role-change.js'

const NewMember = ({ onAdd }: { onAdd(userId: string, role: string, clear: () => void): void }): VNode => {
  const { query } = useScope()
  const [role, setRole] = useState('')
  const listId = useId()
  // These are only suggestions, since a role needs no creating unless the set-up is strict.
  const known = useLoad((signal) => api.listRoles({ query }, { signal }))
  return (
    <IdForm label="User id" action="Add member" onSubmit={(userId, clear) => onAdd(userId, role.trim(), clear)}>
      <input
        aria-label="Role"
        placeholder="Role"
        autocomplete="off"
        required
        list={listId}
        value={role}
        onInput={(event) => setRole(event.currentTarget.value)}
      />
      <datalist id={listId}>
        {known.data?.items.map((name) => (
          <option value={name} />
        ))}
      </datalist>
    </IdForm>
  )
}

interface RolesProps {
  member: Reply<'addMember'>
  onSaved(): void
  onClose(): void
}

const RolesDialog = ({ member: { userId, roles: held }, onSaved, onClose }: RolesProps): VNode => {
  const scope = useScope()
  const save = async (form: FormData): Promise<void> => {
    const roles = tickedIn(form, 'roles', 'role')
    await api.setMemberRoles({ params: { userId }, query: scope.query, body: { roles } })
    announce(`Changed the roles of ${userId}`)
    await identify()
    onSaved()
  }
  return (
    <FormDialog
      title={`Roles of ${userId}`}
      action="Save roles"
      failure="The roles were not changed"
      onSubmit={save}
      onClose={onClose}
    >
      {isCaller(scope, userId) && (
        <Notice tone="warn" title="These are your own roles">
          <p>If you give one up, you may not be able to take it back.</p>
        </Notice>
      )}
      <Checklist label="Roles" name="roles" fetchPage={roleChoices(scope)} initial={held} />
    </FormDialog>
  )
}

export const Members = (): VNode => {
  const scope = useScope()
  const { caller, tenantName, query } = scope
  const [editing, setEditing] = useState<RolesProps['member']>()
  const pages = usePages((page, options) => api.listTenantMembers({ query: { ...query, ...page } }, options), 50)
  const { change, error } = useRoleChange(pages.reload)

  const add = (userId: string, role: string, clear: () => void): Promise<void> =>
    change(() => api.addMember({ params: { userId }, query, body: { roles: [role] } }), `Added ${userId}`, clear)
  const remove = async (userId: string): Promise<void> => {
    const loss = 'roles, own grants, settings and shares here'
    const text = isCaller(scope, userId)
      ? `This is you. You leave and lose your ${loss}, and cannot add yourself again.`
      : `They leave and lose their ${loss}. Adding them again brings none back.`
    if (!(await confirm({ title: `Remove ${userId}?`, text, action: 'Remove member' }))) return
    await change(() => api.removeMember({ params: { userId }, query }), `Removed ${userId}`)
  }

  const seats = pages.data?.seats
  const empty = (
    <Empty icon="people" title="No members yet">
      Enter a user's id and a role above to add one.
    </Empty>
  )
  return (
    <Page
      title="Members"
      lead={`The users who have a role ${tenantName === null ? 'on the host' : `in the tenant ${tenantName}`}.`}
    >
      <div class="stack">
        {seats && (
          <section class="card padded seats" aria-label="Seats used">
            <Meter
              label="Seats"
              unit={seats.used === 1 && seats.limit === Infinity ? 'seat used' : 'seats used'}
              {...seats}
            />
          </section>
        )}
        <div class="card">
          <div class="toolbar">
            <Search label="Search members" value={pages.search} onInput={pages.setSearch} />
            <NewMember onAdd={(userId, role, clear) => void add(userId, role, clear)} />
          </div>
          <Failure title="The members were not changed" error={error} />
          <Paged pages={pages} empty={empty}>
            {(members) => (
              <Table label="Members" class="records">
                <Headings of={['User', 'Roles']} actions />
                <tbody>
                  {members.map(({ userId, roles }) => (
                    <tr key={userId}>
                      <th scope="row">
                        <span class="name">{userId}</span>
                      </th>
                      <td>
                        <span class="chips">
                          {roles.map((key) => (
                            <a class="badge accent" href={linkTo('roles', { key })}>
                              {key}
                            </a>
                          ))}
                        </span>
                      </td>
                      <td class="actions">
                        <button
                          class="link"
                          aria-label={`Change the roles of ${userId}`}
                          onClick={() => setEditing({ userId, roles })}
                        >
                          Change roles
                        </button>
                        {caller.may.permissions && (
                          <a
                            class="link"
                            aria-label={`Permissions of ${userId}`}
                            href={linkTo('permissions', { tab: 'user', key: userId })}
                          >
                            Permissions
                          </a>
                        )}
                        <button class="link bad" aria-label={`Remove ${userId}`} onClick={() => void remove(userId)}>
                          Remove
                        </button>
                      </td>
                    </tr>
                  ))}
                </tbody>
              </Table>
            )}
          </Paged>
        </div>
      </div>
      {editing && <RolesDialog member={editing} onSaved={pages.reload} onClose={() => setEditing(undefined)} />}
    </Page>
  )
}
