"""A Django site that knows nothing of the gateway. It has its own login, and trusts Remote-User."""

import os

from django.conf import settings
from django.core.wsgi import get_wsgi_application

settings.configure(
    SECRET_KEY=os.environ["SITE_SECRET"],
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ["SITE_DB"]}},
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
    SESSION_ENGINE="django.contrib.sessions.backends.signed_cookies",
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    AUTHENTICATION_BACKENDS=[
        "django.contrib.auth.backends.RemoteUserBackend",
        "django.contrib.auth.backends.ModelBackend",
    ],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        f"{__name__}.HeaderLogin",
    ],
)

import django

django.setup()

from django.contrib import auth
from django.contrib.auth.middleware import PersistentRemoteUserMiddleware
from django.contrib.auth.models import User
from django.core.management import call_command
from django.http import HttpResponse, JsonResponse
from django.middleware.csrf import get_token
from django.urls import path
from django.utils.html import format_html
from django.views.decorators.csrf import csrf_exempt


class HeaderLogin(PersistentRemoteUserMiddleware):
    header = "HTTP_REMOTE_USER"


def me(request):
    return JsonResponse(
        {
            "user": request.user.username,
            "groups": request.headers.get("Remote-Groups"),
            "accounts": list(User.objects.values_list("username", flat=True)),
        }
    )


@csrf_exempt
def login(request):
    auth.login(request, auth.authenticate(request, **request.POST.dict()))
    return HttpResponse()


def note(request):
    if request.method == "POST":
        text = request.POST["text"]
        return HttpResponse(format_html("<p>{} wrote {}</p>", request.user.username, text))
    form = (
        '<form method="post"><input type="hidden" name="csrfmiddlewaretoken" value="{}">'
        '<input name="text"><button>Save</button></form><img src="/echo">'
    )
    return HttpResponse(format_html(form, get_token(request)))


@csrf_exempt
def echo(request):
    return HttpResponse(request.body, headers={"Worker": os.getpid()})


urlpatterns = [path(view.__name__, view) for view in (me, login, note, echo)]
application = get_wsgi_application()

if __name__ == "__main__":
    call_command("migrate", verbosity=0)
    User.objects.create_user("andré")
    User.objects.create_user("mary", password=os.environ["SITE_SECRET"])
