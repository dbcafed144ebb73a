import { useState } from 'preact/hooks'
import { ApiContext, createApi } from './api.js'
import { type User, UsersContext } from './context.js'
import { Notice, useFeedback } from './parts/feedback.js'
import { Load } from './parts/load.js'
import { Support } from './views/support.js'
import { Tenants } from './views/tenants.js'

const SignedIn = ({ users }: { users: readonly [User, ...User[]] }) => {
  const { say } = useFeedback()
  const [userId, setUserId] = useState(sessionStorage.getItem('tracker:user'))
  const user = users.find(({ id }) => id === userId) ?? users[0]
  const signIn = (id: string) => {
    sessionStorage.setItem('tracker:user', id)
    setUserId(id)
    say(undefined)
  }
  return (
    <UsersContext value={users}>
      <header>
        <p class="brand">
          Tracker <small>built on Tenantry</small>
        </p>
        <label class="inline">
          Demo user
          <select value={user.id} onChange={(event) => signIn(event.currentTarget.value)}>
            {users.map(({ id, name }) => (
              <option value={id}>{name}</option>
            ))}
          </select>
        </label>
        <a href={`/admin/#token=${user.token}`}>Admin console</a>
      </header>
      <main>
        {/* With another key, nothing of the last user stays. */}
        <ApiContext key={user.id} value={createApi(user.token)}>
          {user.id === 'operator' ? <Support /> : <Tenants user={user} />}
        </ApiContext>
        <Notice />
      </main>
    </UsersContext>
  )
}

export const App = () => <Load<[User, ...User[]]> path="/demo/users">{(users) => <SignedIn users={users} />}</Load>
