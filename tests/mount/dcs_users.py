"""Accounts for [serve dcs-gui]."""

SECRETS = {"ann": "sesame", "bob": "opensecret"}

USERS = """\
# made with: openssl passwd -6
ann $6$a1$PSGBDntNW27QsIrDsXCkECTjbyTfUEFcc9U4rKpxBcP3ELCXj3dN1QL9jPT8CiO6MXV.jPfnoXyGbpO9CB7P2/ staff
bob $6$b2$96MmYxsyXFe8vdjkFWTzg2FxhDu8jThF92bbnETsWwPOELhhvIVve4YVr.vakvLssKLOoXRO3j14j05YDAjp20
"""


def gui_door(folder):
    (folder / "users").write_text(USERS)
    return f"[serve dcs-gui]\nlisten = 127.0.0.1:0\nusers = {folder}/users\n"


def dcss_controller(folder, port, user="ann", keys=""):
    secret = folder / f"{user}.secret"
    secret.write_text(SECRETS[user] + "\n")
    return (f"[controller rack]\ndriver = dcss\nlink = tcp://127.0.0.1:{port}\nuser = {user}\n"
            f"secret_file = {secret}\n{keys}\n")
